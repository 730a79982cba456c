"""Congestion marks made by the underlay reach real TCP, and odd marks are logged sparingly."""
import re

import pytest

from harness import transfer, wait_until
from harness.packets import ECT0, IPV4, gpe, udp
from harness.rig import Rig, tunnel
from harness.sites import connect, far_address

MARK = """table inet t {{
    counter marked {{}}
    chain c {{
        type filter hook prerouting priority 0
        udp dport 4341 {0} numgen inc mod 50 == 25 {1} counter name marked
    }}
}}"""
# Over IPv6 the version is written too: Linux 7.3 refuses the lone octet of nft's `ip6 ecn set`.
MATCH_AND_MARK = {4: ("ip ecn ect0", "ip ecn set ce"), 6: ("ip6 ecn ect0", "@nh,0,16 set 0x6030")}


@pytest.mark.parametrize("offload", ["auto", "off"])
@pytest.mark.parametrize("underlay", [4, 6])
def test_tcp_sees_the_marks_of_the_underlay(lab, underlay, offload):
    a, b = lab.pair(kind="plain")
    connect(lab, (a, b), underlay, daemon={"offload": offload})
    a.sysctl("net.ipv4.tcp_ecn", 1)
    b.nft(MARK.format(*MATCH_AND_MARK[underlay]))

    def seen():
        counters = b.snmp()
        return counters["IpExtInCEPkts"] + counters["Ip6InCEPkts"]

    for payload in ("ipv4", "ipv6", "ethernet"):
        echoed = a.snmp()["TcpExtTCPDeliveredCE"]
        transfer(a, b, far_address(payload), 500_000)
        assert a.snmp()["TcpExtTCPDeliveredCE"] > echoed
    assert b.nft_packets("inet t", "marked") >= 15
    wait_until(lambda: seen() == b.nft_packets("inet t", "marked"), "one inner mark for each outer one")


@pytest.mark.parametrize("logged", [True, False])
def test_unexpected_combinations_are_logged_at_a_limited_rate_unless_switched_off(lab, logged):
    rig = Rig(lab, {"blue": tunnel(1)}, daemon={"log-ecn": logged})
    with rig.daemon.counting("ecn-unexpected", 200):
        rig.send(*[gpe(IPV4, 1) + bytes(udp(4, inbound=True))] * 200, tos=ECT0)
    # Drops are logged by the same means, so once a later drop is in the log the marks have had their turn.
    rig.send(gpe(IPV4, 999) + bytes(udp(4, inbound=True)))
    rig.daemon.wait_for_log("unknown-iid")
    if logged:
        rig.daemon.wait_for_log("(?i)ecn")
    rig.daemon.stop()
    assert len(re.findall("(?im)^.*ecn", rig.daemon.log())) in ((1, 2, 3) if logged else (0,))

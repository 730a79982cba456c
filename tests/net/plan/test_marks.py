"""`underlay.mark` is on all that a tunnel sends, and its route queries follow the rules for it."""
import json

import pytest

from harness import transfer, wait_until
from harness.sites import routed, switched

NEAR = {4: "198.51.100.1", 6: "2001:db8:b::1"}
FAR = {4: "203.0.113.2", 6: "2001:db8:c::2"}


def reached_only_by_mark(lab):
    a, b = lab.pair()
    lab.veth(a, b, ("w", "w"), [(f"198.51.100.{n}/24", f"2001:db8:b::{n}/64") for n in (1, 2)], mtu=1400)
    b.ip(f"address add {FAR[4]}/32 dev lo", f"address add {FAR[6]}/128 dev lo")
    a.ip("route add default via 198.51.100.2 table 7", "route add ::/0 via 2001:db8:b::2 table 7")
    for family in ("-4", "-6"):
        a.run(f"ip {family} rule add fwmark 0x10 lookup 7")
    return a, b


def with_rloc(tunnel, address):
    next(iter(tunnel["peers"].values()))["rlocs"] = [address]
    return tunnel


@pytest.mark.parametrize("underlay, source_port", [(4, "flow"), (6, "fixed")])
def test_data_probes_and_answers_take_the_marks_route(lab, underlay, source_port):
    a, b = reached_only_by_mark(lab)
    keys = {"probe": {"interval": "100ms"}, "source-port": source_port}
    a.nft("""table inet t { counter plain {}; chain c { type filter hook output priority 0;
             oifname u udp dport {4341, 4342} meta mark != 0 counter name plain; }; }""")

    def config(mark):
        blue = with_rloc({**routed(1, **keys), "underlay": {"mark": mark}}, FAR[underlay])
        return {"tunnels": {"blue": blue, "lan": switched(1, underlay, **keys)}}

    near = lab.daemon(a, config(0x10))
    blue = with_rloc(routed(2, local=[FAR[underlay]], **keys), NEAR[underlay])
    far = lab.daemon(b, {"tunnels": {"blue": blue, "lan": switched(2, underlay, **keys)}})
    for address in ("10.2.0.1", "10.100.0.2"):
        transfer(a, b, address, 100_000)
    assert a.link("blue")["mtu"] == 1400 - (36 if underlay == 4 else 56)
    for daemon, peer in ((near, "site2"), (far, "site1")):
        assert json.loads(daemon.cli("probe", "blue", peer, "--json").stdout)[0]["path-mtu"] == 1400
        wait_until(lambda: daemon.peer("blue", peer)["rlocs"][0]["state"] == "up", "an answer to probes")
    assert a.nft_packets("inet t", "plain") == 0

    near.reload(config(0x20))
    assert near.peer("blue", "site2")["rlocs"][0]["down-by"] == "no-route"
    near.reload(config(0x10))
    assert a.ping("10.2.0.1")

"""`doctor`: each fault is staged for real, found, and gone once it is mended."""
import json
import re
import shutil
import socket

import pytest

from harness import BINARY, wait_until
from harness.daemon import as_text
from harness.packets import gpe, udp
from harness.sites import routed, switched

UDP_NO_CHECK6_TX = 101
NOBODY = ["setpriv", "--reuid", "65534", "--regid", "65534", "--clear-groups"]


@pytest.fixture
def host(lab):
    """A router that has nothing wrong with it. Its neighbour is `host.far`."""
    near, far = lab.pair()
    near.forward()
    near.far = far
    return near


@pytest.fixture
def examine(lab, host):
    def findings(config, daemon=None, prefix=(), binary=BINARY):
        """By check: (severity, problem, fix)."""
        path = lab.directory / "examined.yaml"
        path.write_text(as_text(config))
        control = daemon.socket_path if daemon else lab.directory / "absent"
        done = host.run([*prefix, binary, "doctor", "-c", path, "--json", "--socket", control], check=False)
        found = json.loads(done.stdout)["findings"]
        assert done.returncode == any(finding["severity"] == "error" for finding in found), done.stderr
        return {finding["check"]: (finding["severity"], finding["problem"], finding["fix"])
                for finding in found}

    return findings


def blue(**keys):
    return {"tunnels": {"blue": routed(1, **keys)}}


def peer(*rlocs, **keys):
    return {"paris": {"rlocs": list(rlocs), "prefixes": ["10.2.0.0/16"], **keys}}


def only(findings, check, severity, *words):
    """Insists on this one finding, and returns its fix."""
    assert list(findings) == [check]
    found, problem, fix = findings[check]
    assert found == severity and all(word in problem for word in words), findings
    return fix


def test_a_healthy_host_with_and_without_its_daemon(lab, host, examine):
    config = {**blue(), "daemon": {"metrics": "127.0.0.1:9341"},
              "map-server": {"sites": {"s": {"key": "a-long-enough-key", "prefixes": ["10.9.0.0/16"]}}}}
    assert examine(config) == {}
    daemon = lab.daemon(host, config)
    assert set(examine(config, daemon)) <= {"drops"}
    text = daemon.cli("doctor", "-c", daemon.config_path).stdout
    assert text.endswith("No problems found. The daemon is running.\n")
    only(examine(config), "port", "error", "is taken")


def test_a_container_without_the_device_or_the_capability(examine):
    hidden = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs /dev/net && exec "$@"', "-"]
    assert "--device" in only(examine(blue(), prefix=hidden), "tun-device", "error", "/dev/net/tun")
    withheld = ["setpriv", "--bounding-set", "-net_admin", "--inh-caps", "-net_admin"]
    severity, _, fix = examine(blue(), prefix=withheld)["capability"]
    assert severity == "error" and "--cap-add" in fix


def test_without_root(lab, host, examine):
    lab.directory.chmod(0o755)
    as_nobody = {"prefix": NOBODY, "binary": shutil.copy(BINARY, lab.directory)}
    findings = examine(blue(peers=peer("203.0.113.1")), **as_nobody)
    assert (findings["capability"][0], findings["route"][0]) == ("note", "error")
    daemon = lab.daemon(host, blue())
    daemon.directory.chmod(0o755)
    findings = examine(blue(), daemon, **as_nobody)
    assert "Permission denied" in findings["daemon"][1]
    assert {severity for severity, _, _ in findings.values()} == {"note"}


def test_ports_and_names_that_others_hold(host, examine):
    for port, config in [(4341, blue()), (4342, blue(probe={"interval": "1s"}))]:
        with host.udp("192.0.2.1", port):
            assert f"sport = {port}" in only(examine(config), "port", "error", f":{port}")
            assert examine(blue(local=["2001:db8::1"], peers=peer("2001:db8::2"))) == {}
    with host.socket(kind=socket.SOCK_STREAM) as busy:
        busy.bind(("127.0.0.1", 9341))
        busy.listen()
        only(examine({**blue(), "daemon": {"metrics": "127.0.0.1:9341"}}), "port", "error",
             "TCP 127.0.0.1:9341")
    host.ip("link add name blue type bridge")
    only(examine(blue()), "device", "error", "another device")


def test_addresses_and_routes(host, examine):
    only(examine(blue(local=["192.0.2.77"])), "local-address", "error", "192.0.2.77")
    only(examine(blue(peers=peer("203.0.113.1", "192.0.2.2"))), "route", "warning", "203.0.113.1", "paris")
    fix = only(examine(blue(peers=peer("203.0.113.1"))), "route", "error", "no route")
    host.run(re.search("ip route .*", fix)[0].replace("GATEWAY", "192.0.2.2"))
    assert examine(blue(peers=peer("203.0.113.1"))) == {}
    only(examine(blue(peers=peer("paris.invalid"))), "name", "error", "paris.invalid")
    host.far.ip("link set dev u down")
    wait_until(lambda: host.link("u")["operstate"] != "UP", "the carrier to go")
    only(examine(blue()), "route", "error", "no carrier")


def test_an_rloc_that_is_routed_into_a_tunnel(lab, host, examine):
    daemon = lab.daemon(host, blue())
    host.ip("route add 192.0.2.2/32 dev blue")
    assert "routed into tunnel blue" in examine(blue(), daemon)["loop"][1]


def test_an_mtu_that_is_too_large(host, examine):
    assert examine(blue(mtu=1464)) == {}
    assert "mtu: 1464" in only(examine(blue(mtu=1465)), "mtu", "warning", "1465")
    tap = switched(1, underlay=6, mtu=1500, ioam={"namespace": 1})
    assert f"mtu: {1500 - 56 - 14 - 24}" in only(examine({"tunnels": {"lan": tap}}), "mtu", "warning")
    host.ip("link set dev u mtu 1300")
    assert only(examine(blue()), "mtu", "warning", "MTU 1280") == "raise the underlay's MTU to 1316"


@pytest.mark.parametrize("key, value, check, severity", [
    ("net.ipv4.ip_forward", 0, "forwarding", "note"),
    ("net.ipv6.conf.all.forwarding", 0, "forwarding", "note"),
    ("net.ipv4.conf.all.rp_filter", 1, "rp-filter", "warning"),
    ("net.ipv4.conf.default.rp_filter", 1, "rp-filter", "warning"),
    ("net.ipv4.conf.u.rp_filter", 1, "rp-filter", "warning"),
    ("net.ipv6.conf.all.disable_ipv6", 1, "ipv6", "warning"),
])
def test_the_offered_sysctl_mends_the_finding(host, examine, key, value, check, severity):
    host.sysctl(key, value)
    fix = only(examine(blue()), check, severity)
    host.sysctl(*re.search(r"sysctl -w ([\w.]+)=(\d)", fix).groups())
    assert examine(blue()) == {}


def test_a_missing_bridge(host, examine):
    config = {"tunnels": {"lan": switched(1, bridge="br0", addresses=[])}}
    host.run(only(examine(config), "bridge", "error", "br0 does not exist"))
    assert examine(config) == {}
    config["tunnels"]["lan"]["bridge"] = "u"
    only(examine(config), "bridge", "error", "not a bridge")


def test_zero_checksums_foreseen_and_seen(lab, host, examine):
    only(examine(blue(peers=peer("2001:db8::2", dialect="rfc9300"))), "zero-checksum", "warning", "paris")
    accepting = peer("2001:db8::2", dialect="rfc9300", **{"zero-checksum": {"accept": True}})
    assert examine(blue(local=["2001:db8::1"], peers=accepting)) == {}
    daemon = lab.daemon(host, blue(underlay=6))
    sender = host.far.udp("2001:db8::2")
    sender.setsockopt(socket.SOL_UDP, UDP_NO_CHECK6_TX, 1)
    with daemon.dropping("zero-checksum"):
        sender.sendto(gpe(1, 100) + bytes(udp(4, inbound=True)), ("2001:db8::1", 4341))
    assert "refused 1 IPv6 datagram " in examine(blue(underlay=6), daemon)["zero-checksum"][1]


def test_an_overflowing_socket_and_a_silent_peer(lab, host, examine):
    config = blue(probe={"interval": "100ms", "misses": 2})
    daemon = lab.daemon(host, config)
    sender = host.far.udp("192.0.2.2")
    assert host.far.ping("192.0.2.1")
    with daemon.paused():
        for _ in range(8000):
            sender.sendto(bytes(1400), ("192.0.2.1", 4341))
    wait_until(lambda: daemon.peer("blue", "site2")["rlocs"][0]["state"] == "down", "probes to miss")
    findings = examine(config, daemon)
    assert "at the daemon's sockets" in findings["socket-buffers"][1]
    assert "192.0.2.2 of peer site2 is down, by probe" in findings["rloc-down"][1]
    assert "unknown-iid" in findings["drops"][1]

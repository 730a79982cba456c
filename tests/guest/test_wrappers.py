"""A peer's default route leaves WireGuard's and IPsec's own packets on the underlay."""
from underlays import wireguard_pair

from harness import wait_until
from harness.sites import routed

KEY = "0x" + "11" * 20


def start_with_default_route(lab, a, b):
    peers = {"site2": {"rlocs": ["192.0.2.2"], "prefixes": ["0.0.0.0/0"]}}
    lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    return lab.daemon(a, {"tunnels": {"blue": routed(1, peers=peers)}})


def test_wireguards_endpoint_is_followed(lab):
    a, b = wireguard_pair(lab)
    b.ip("address add 203.0.113.2/32 dev lo", "address add 203.0.113.3/32 dev lo")
    a.ip("route add default via 198.51.100.2")
    peer = a.run("wg show wg0 peers").stdout.strip()
    a.run(f"wg set wg0 peer {peer} endpoint 203.0.113.2:51820")
    near = start_with_default_route(lab, a, b)
    assert [a.route_device(f"203.0.113.{n}") for n in (2, 3)] == ["u", "blue"]
    assert a.ping("10.2.0.1")
    a.run(f"wg set wg0 peer {peer} endpoint 203.0.113.3:51820")
    wait_until(lambda: a.route_device("203.0.113.3") == "u", "the new endpoint to be guarded")
    assert a.ping("10.2.0.1") and near.tunnel("blue")["tx-packets"] < 500


def test_the_gateway_of_ipsec_in_tunnel_mode_is_guarded(lab):
    a, b = lab.namespace("a"), lab.namespace("b")
    lab.veth(a, b, addresses=[["198.51.100.1/24", "192.0.2.1/32"], ["198.51.100.2/24", "192.0.2.2/32"]])
    b.ip("address add 203.0.113.2/32 dev lo", "route add 192.0.2.1 via 198.51.100.1 src 192.0.2.2")
    a.ip("route add default via 198.51.100.2 src 192.0.2.1")
    start_with_default_route(lab, a, b)
    ways = [("src 192.0.2.1 dst 192.0.2.2", "src 198.51.100.1 dst 203.0.113.2"),
            ("src 192.0.2.2 dst 192.0.2.1", "src 203.0.113.2 dst 198.51.100.1")]
    for host, directions in ((a, ("out", "in")), (b, ("in", "out"))):
        for (inner, outer), direction in zip(ways, directions):
            host.ip(f"xfrm state add {outer} proto esp spi 7 mode tunnel aead rfc4106(gcm(aes)) {KEY} 128",
                    f"xfrm policy add {inner} dir {direction} tmpl {outer} proto esp mode tunnel")
    wait_until(lambda: a.route_device("203.0.113.2") == "u", "the gateway to be guarded")
    assert a.ping("10.2.0.1")

"""Devices that come or go by the dozen take short cuts, which must end where the long way does."""


def tunnels(numbers):
    """The odd ones have an MTU of their own."""
    return {"tunnels": {f"t{n}": {"iid": n + 1, "peers": {"far": {"rlocs": ["192.0.2.2"]}},
                                  **({"mtu": 1300 + n} if n % 2 else {})} for n in numbers}}


def test_each_gets_its_own_mtu_and_those_that_stay_keep_their_multicast_routes(lab):
    a, _ = lab.pair(mtu=1450)
    daemon = lab.daemon(a, tunnels(range(24)))
    for numbers in (range(24), range(12, 36)):
        daemon.reload(tunnels(numbers))
        mtus = {link["ifname"]: link["mtu"] for link in a.ip_json("link show type tun")}
        assert mtus == {f"t{n}": 1300 + n if n % 2 else 1414 for n in numbers}
        routes = a.ip_json("-6 route show table local ff00::/8")
        assert {route["dev"] for route in routes} == {"u", *mtus}
    assert "MTU is now" not in daemon.log()

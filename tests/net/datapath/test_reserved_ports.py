"""Source ports keep out of net.ipv4.ip_local_reserved_ports."""
import pytest

from harness.sites import routed


@pytest.mark.parametrize("ranges", ids=["most", "all", "list"], argvalues=[
    [(49152, 65400)], [(49152, 65535)], [(80, 80), (40000, 50000), (50002, 65535)]])
def test_no_reserved_port_is_bound(lab, ranges):
    a, b = lab.pair()
    a.sysctl("net.ipv4.ip_local_reserved_ports", ",".join(f"{first}-{last}" for first, last in ranges))
    lab.daemon(a, {"tunnels": {"blue": routed(1)}})
    lab.daemon(b, {"tunnels": {"blue": routed(2)}})
    bound = {int(line.split()[3].rpartition(":")[2]) for line in a.run("ss -Huan").stdout.splitlines()}
    assert len(bound) > 32
    assert not [port for port in bound for first, last in ranges if first <= port <= last]
    assert a.ping("10.2.0.1")

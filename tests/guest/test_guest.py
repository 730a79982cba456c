"""The guest has what the other tests take for granted."""
import pytest

GCM = f"aead rfc4106(gcm(aes)) 0x{'5a' * 20} 128"


@pytest.mark.parametrize("source, destination", [("192.0.2.1", "192.0.2.2"), ("2001:db8::1", "2001:db8::2")])
def test_esp_loads_on_demand(lab, source, destination):
    a = lab.namespace("a")
    a.ip(f"xfrm state add src {source} dst {destination} proto esp spi 256 mode transport {GCM}")
    assert "rfc4106(gcm(aes))" in a.ip("xfrm state")


def test_vrf_netem_and_nat_load_on_demand(lab):
    a = lab.namespace("a")
    a.ip("link add red type vrf table 7", "link add br0 master red type bridge", "link set red up")
    assert a.run("ip vrf exec red ip vrf identify").stdout.strip() == "red"
    a.run("tc qdisc add dev br0 root netem delay 1ms")
    a.nft("table inet t { chain c { type nat hook postrouting priority 0; ct state new masquerade; }; }")

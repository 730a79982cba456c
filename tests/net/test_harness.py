"""The harness must notice what it claims to notice, or every other test is hollow."""
import pytest

from harness import Stream, transfer, wait_until


@pytest.mark.parametrize("kind", ["veth", "wire", "plain"])
def test_a_bare_link_is_flawless(lab, kind):
    a, b = lab.pair(kind=kind)
    for address in ("192.0.2.2", "2001:db8::2"):
        transfer(a, b, address, 1_000_000)
        assert Stream(a, b, address, rate=50_000, count=300, flows=3).finish().flawless


def test_a_stream_counts_loss(lab):
    a, b = lab.pair()
    b.nft("""table ip t { chain c { type filter hook input priority 0;
             ip protocol udp numgen inc mod 10 == 0 drop; }; }""")
    stream = Stream(a, b, "192.0.2.2", rate=50_000, count=100)
    wait_until(lambda: stream.tally.received >= 90)
    assert stream.finish(linger=0).lost == 10


def test_a_transfer_notices_damage(lab):
    a, b = lab.pair()
    b.nft("""table ip t { chain c { type filter hook input priority 0;
             ip protocol tcp ip length > 1000 @th,800,32 set 0; }; }""")
    with pytest.raises(AssertionError, match="damaged"):
        transfer(a, b, "192.0.2.2", 100_000)


def test_a_port_sees_vlan_tags(lab):
    a, b = lab.lan(2)
    frame = bytes.fromhex("ffffffffffff 020000000001 88a8 a00a 8100 0014 88b5") + b"tagged twice"
    sniffer = b.port("u")
    a.port("u").send(frame)
    assert sniffer.receive(b"tagged twice") == frame

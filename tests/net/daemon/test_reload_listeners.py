"""Tunnels with and without `local` share a port, and one coming or going costs the other nothing."""
from harness import Stream, wait_until
from harness.sites import far_address, routed, switched


def test_a_tunnel_on_any_address_comes_and_goes_beside_one_on_its_own(lab):
    near, far = lab.pair()
    alone = {"blue": routed(2, local=["192.0.2.2"])}
    lab.daemon(near, {"tunnels": {"blue": routed(1)}})
    daemon = lab.daemon(far, {"tunnels": alone})
    stream = Stream(near, far, far_address("ipv4"), rate=5000)
    wait_until(lambda: stream.tally.received > 10, "the stream to flow")
    for _ in range(5):
        daemon.reload({"tunnels": {**alone, "lan": switched(2)}})
        listening = far.run("ss -Hlun sport = :4341").stdout
        assert "0.0.0.0:4341" in listening and "192.0.2.2:4341" in listening
        daemon.reload({"tunnels": alone})
        assert "0.0.0.0:4341" not in far.run("ss -Hlun sport = :4341").stdout
    tally = stream.finish()
    assert (tally.lost, tally.duplicated) == (0, 0)

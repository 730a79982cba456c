"""A round trip that is longer than the time in which probes must be answered."""
from harness import wait_until
from harness.scale import activity
from harness.sites import routed


def test_late_answers_count(lab):
    a, b = lab.pair()
    assert a.ping("192.0.2.2")
    a.run("tc qdisc add dev u root netem delay 1200ms")
    probe = {"interval": "200ms", "misses": 3}
    lab.daemon(b, {"tunnels": {"blue": routed(2, probe=probe)}})
    near = lab.daemon(a, {"tunnels": {"blue": routed(1, probe=probe)}})
    wait_until(lambda: activity(near, "probe-reply-received") >= 10, "answers", timeout=20)
    downs = activity(near, "rloc-down")
    wait_until(lambda: activity(near, "probe-reply-received") >= 25, "more answers")
    rloc = near.peer("blue", "site2")["rlocs"][0]
    assert (rloc["state"], rloc["path-mtu"], activity(near, "rloc-down")) == ("up", 1500, downs)

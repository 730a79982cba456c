"""A MAC that flaps between peers is named, and one that moves is not."""
from harness import wait_until
from harness.bridged import findings, said_once
from harness.packets import ETHERNET, frame, gpe
from harness.rig import Rig, far, tunnel
from harness.sites import switched


def test_two_clones_join_a_hub(lab):
    hub, *clones = lab.lan(3)
    daemon = lab.daemon(hub, {"tunnels": {"lan": switched(1, others=[2, 3])}})
    spokes = [lab.daemon(clone, {"tunnels": {"lan": switched(2, addresses=[])}}) for clone in clones]
    mac = clones[0].link("lan")["address"]
    assert clones[1].link("lan")["address"] == mac
    for site, clone in enumerate(clones, 2):
        clone.ip(f"address add 10.100.0.{site}/24 dev lan")
    for clone in clones * 3:
        assert clone.ping("10.100.0.1")
    assert "another `mac`" in said_once(daemon, "mac-flap", mac, "site2 and site3")

    spokes[1].reload({"tunnels": {"lan": switched(2, addresses=[], mac="02:00:00:00:00:03")}})
    assert clones[1].ping("10.100.0.1") and clones[0].ping("10.100.0.1")
    moves = daemon.events()["mac-moved"]
    for clone in clones * 3:
        assert clone.ping("10.100.0.1")
    assert daemon.events()["mac-moved"] == moves


def test_moves_are_no_flap_and_do_not_hide_one(lab):
    lan = tunnel(200, "tap", vlans={10: 210})
    lan["peers"]["other"] = {"rlocs": [far(3)]}
    rig = Rig(lab, {"lan": lan})

    def appear(mac, *sites, iid=200):
        for site in sites:
            rig.inbound("lan", gpe(ETHERNET, iid), frame(True, src=mac), source=far(site))

    for number in range(40):
        appear(f"02:00:00:00:07:{number:02x}", 2, 3)
    # With a last frame from the old place.
    appear("02:00:00:00:08:01", 2, 3, 2, 3)
    assert findings(rig.daemon) == {}

    def is_named():
        appear("02:00:00:00:09:01", 2, 3, iid=210)
        return rig.daemon.tunnel("lan")["flapping-macs"]

    named = wait_until(is_named, "a flap")
    assert named == [{"mac": "02:00:00:00:09:01", "vid": 10, "peers": ["far", "other"]}]
    said_once(rig.daemon, "mac-flap", "02:00:00:00:09:01 in VLAN 10", "far and other")
    assert rig.daemon.log().count("flaps") == 1

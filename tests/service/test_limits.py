"""A restart under real systemd keeps every device, with as many tunnels as the manual allows."""
import pytest
import yaml
from harness import wait_until


@pytest.fixture(scope="module")
def installed(box):
    box.run("dpkg --install /srv/lispgped.deb")
    return box


def devices(box):
    return {link["ifname"]: link["ifindex"] for link in box.namespace.ip_json("link show type tun")}


@pytest.mark.parametrize("count, workers", [(700, 8), (4096, 1)])
def test_a_restart_keeps_every_device(installed, count, workers):
    box = installed
    tunnels = {f"tunnel-num-{n:04}": {"iid": n, "local": [f"198.18.{n >> 8}.{n & 255}"]}
               for n in range(count)}
    box.path("/etc/lispgped/lispgped.yaml").write_text(
        yaml.dump({"daemon": {"workers": workers}, "tunnels": tunnels}))
    box.run("systemctl start lispgped")
    try:
        before, pid = devices(box), box.unit("MainPID")
        assert len(before) == count
        box.run("systemctl restart lispgped")
        assert box.unit("MainPID") not in ("0", pid)
        assert devices(box) == before
        assert box.unit("NRestarts") == "0"
    finally:
        box.run("systemctl stop lispgped")
    assert box.unit("Result") == "success"
    wait_until(lambda: devices(box) == {}, "the devices to go")

"""From the last release's deb to ours with traffic flowing, and then an instance beside it, in order."""
import json
import shutil

from harness import Stream, wait_until
from operating import CONFIG, FIRST, RED, network, replacing_the_process

KEYED = "map-server:\n sites:\n  a:\n   prefixes: 10.9.0.0/16\n   key-file: %s"


def test_the_last_release_starts(box, untouched, old_deb):
    shutil.copy(old_deb, box.path("/srv/old.deb"))
    box.run(["dpkg", "--install", *box.download_dependencies(old_deb), "/srv/old.deb"])
    box.path(CONFIG).write_text(FIRST)
    box.run("systemctl enable --now lispgped")


def test_the_upgrade_keeps_devices_and_connections_and_loses_no_packet(box, hosts, connection):
    connection.assert_flowing()
    pid, device = box.unit("MainPID"), hosts[0].link("blue")["ifindex"]
    assert "state" not in json.loads(box.run("lispgped show tunnels --json").stdout)[0]
    stream = Stream(hosts[1], hosts[0], "10.1.0.1", rate=50)
    box.run("dpkg --force-confold --install /srv/lispgped.deb")
    assert box.unit("MainPID") not in ("0", pid) and hosts[0].link("blue")["ifindex"] == device
    assert json.loads(box.run("lispgped show tunnels --json").stdout)[0]["state"] == "up"
    assert (box.path(CONFIG).read_text(), box.unit("UnitFileState")) == (FIRST, "enabled")
    assert stream.finish().lost == 0
    connection.assert_flowing()


def test_an_instance_has_its_own_file_socket_and_state(box, connection):
    box.path("/etc/lispgped/red.yaml").write_text(RED)
    box.run("systemctl enable --now lispgped@red")
    verified = box.run("systemd-analyze verify --man=no lispgped@red.service")
    assert verified.stdout + verified.stderr == ""
    box.path("/etc/lispgped/red.yaml.d").mkdir()
    box.path("/etc/lispgped/red.yaml.d/mtu.yaml").write_text("tunnels: {red: {mtu: 1300}}")
    box.run("systemctl reload lispgped@red")
    [tunnel] = json.loads(box.run("lispgped -i red show tunnels --json").stdout)
    assert (tunnel["name"], tunnel["mtu"]) == ("red", 1300)
    assert box.run("stat -c %U /var/lib/lispgped-red").stdout == "lispgped\n"
    connection.assert_flowing()


def test_a_key_that_only_root_can_read_comes_as_a_credential(box):
    box.path("/etc/lispgped/a.key").write_text("open sesame\n")
    box.path("/etc/lispgped/a.key").chmod(0o600)
    server = box.path("/etc/lispgped/red.yaml.d/server.yaml")
    server.write_text(KEYED % "a.key")
    assert box.run("systemctl reload lispgped@red", check=False).returncode != 0
    override = box.path("/etc/systemd/system/lispgped@red.service.d")
    override.mkdir()
    (override / "key.conf").write_text("[Service]\nLoadCredential=a.key:/etc/lispgped/a.key\n")
    box.run("systemctl daemon-reload")
    box.run("systemctl restart lispgped@red")
    assert box.run("lispgped -i red check").stderr == box.run("lispgped -i red reload").stderr == ""
    server.write_text(KEYED % "$CREDENTIALS_DIRECTORY/a.key")
    assert box.run("lispgped -i red reload").stderr == ""


def test_an_upgrade_restarts_instances_too(box, connection):
    pid = box.unit("MainPID", "lispgped@red")
    with replacing_the_process(box, connection):
        box.run("dpkg --install /srv/lispgped.deb")
    assert box.unit("MainPID", "lispgped@red") not in ("0", pid)
    connection.close()


def test_an_instance_outlasts_the_main_daemon_and_goes_with_the_package(box, untouched):
    box.run("systemctl stop lispgped")
    box.run("lispgped -i red show")
    box.run("dpkg --purge lispgped")
    wait_until(lambda: network(box.namespace) == untouched, lambda: f"a clean host: {network(box.namespace)}")
    assert box.run("find /var/lib /etc/systemd/system/multi-user.target.wants -name *lispgped*").stdout == ""

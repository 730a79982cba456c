"""The rpm's life, in order, with rpm itself and its scriptlets under real systemd."""
import shutil

from harness import wait_until
from installed import assert_complete
from operating import CONFIG, FIRST, RED, network, replacing_the_process

# The libraries are there, but rpm's database does not know what dpkg has installed.
RPM = "rpm --nodeps"


def test_installing_makes_the_user_and_starts_nothing(box, untouched, rpm):
    box.run(["dpkg", "--install", *box.download_dependencies("rpm")])
    # As Fedora has it. Debian's systemd enables whatever no preset names.
    box.path("/usr/lib/systemd/system-preset/99-default-disable.preset").write_text("disable *\n")
    shutil.copy(rpm, box.path("/srv/lispgped.rpm"))
    assert "scriptlet failed" not in box.run(f"{RPM} --install /srv/lispgped.rpm").stderr
    assert_complete(box.path("/usr"))
    box.run(f"{RPM} --verify lispgped")
    box.run("id lispgped")
    assert (box.unit("ActiveState"), box.unit("UnitFileState")) == ("inactive", "disabled")
    assert network(box.namespace) == untouched


def test_the_demo(box):
    assert "passed" in box.run("lispgped demo").stdout


def test_an_upgrade_restarts_each_daemon_and_keeps_the_file(box, request):
    box.path(CONFIG).write_text(FIRST)
    box.path("/etc/lispgped/red.yaml").write_text(RED)
    box.run("systemctl enable --now lispgped lispgped@red")
    connection, pid = request.getfixturevalue("connection"), box.unit("MainPID", "lispgped@red")
    with replacing_the_process(box, connection):
        # The scriptlets run as for a newer version.
        box.run(f"{RPM} --reinstall /srv/lispgped.rpm")
    assert box.unit("MainPID", "lispgped@red") not in ("0", pid)
    assert (box.path(CONFIG).read_text(), box.unit("UnitFileState")) == (FIRST, "enabled")
    connection.close()


def test_erasing_stops_each_daemon_and_saves_the_file(box, untouched):
    box.run(f"{RPM} --erase lispgped")
    wait_until(lambda: network(box.namespace) == untouched, lambda: f"a clean host: {network(box.namespace)}")
    assert box.run("find /usr /etc/systemd -name *lispgpe*").stdout == ""
    assert box.path(CONFIG + ".rpmsave").read_text() == FIRST

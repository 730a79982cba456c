"""The manual's links, and the pages that a new operator follows first."""
import re
import shutil

from harness import BINARY
from harness.manual import DOCS, blocks
from harness.recipes import follow
from lisp_control import mappings, wait_registered
from ordinary import assert_content, assert_flows


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


def test_every_link_leads_somewhere():
    links = [(page, page.parent / (path or page.name), anchor)
             for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]
             for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))]
    assert links
    assert [f"{page.name}: {target.name}#{anchor}" for page, target, anchor in links
            if not target.exists() or anchor and anchor not in anchors(target)] == []


def take_step(daemon, heading):
    """Runs a step's commands with the daemon's own file and socket. No other program can be found."""
    [commands] = blocks("getting-started.md", heading, "sh")
    script = f"""
        lispgped() {{
            case $1 in check | doctor) set -- "$@" -c '{daemon.config_path}';; esac
            '{BINARY}' --socket '{daemon.socket_path}' "$@"
        }}
        ping() {{ '{shutil.which("ping")}' "$@"; }}
        systemctl() {{ echo "systemctl $*"; }}
        PATH=/nonexistent
        {commands}"""
    return daemon.namespace.run(["sh", "-ec", script]).stdout


def test_getting_started(lab):
    files = blocks("getting-started.md", "2. Describe the tunnel", "yaml")
    oslo, paris = (lab.daemon(host, file, start=False) for host, file in zip(lab.pair(), files))
    for daemon in (oslo, paris):
        assert take_step(daemon, "3. Check and start").endswith("systemctl enable --now lispgped\n")
        daemon.start()
    assert re.search(r"1 received.*^blue +paris ", take_step(oslo, "4. Use it"), re.M | re.S)
    assert_flows(oslo.namespace, "10.1.0.1", paris.namespace, "10.2.0.1")
    oslo.write(files[0] + "      rome: {rlocs: [192.0.2.3], prefixes: [10.3.0.0/16]}\n")
    assert "rome: added" in take_step(oslo, "5. Change it")


def test_a_mapped_network(lab):
    oslo, paris, server = lab.lan(3)
    server.ip("address del 192.0.2.3/24 dev u", "address add 192.0.2.10/24 dev u")
    daemons = follow(lab, "A mapped network", {"server": server, "oslo": oslo, "paris": paris})
    for name in ("oslo", "paris"):
        wait_registered(daemons[name])
    assert_flows(oslo, "10.1.0.1", paris, "10.2.0.1")
    assert [row["eid"] for row in mappings(daemons["oslo"], "cache")] == ["10.2.0.0/16"]
    assert_content(*daemons.values())

"""Following docs/recipes.md to the letter."""
import re
from pathlib import Path

import yaml

PAGE = Path(__file__).resolve().parents[3] / "docs/recipes.md"


def follow(lab, title, hosts, commands=True, change=lambda name, tunnel: None):
    """Gives each block of a section to the `hosts` that it names, and returns their daemons by name.

    `change` may depart from the recipe in any tunnel's keys.
    """
    section = PAGE.read_text().split(f"\n## {title}\n")[1].split("\n## ")[0]
    daemons = {}
    for language, names, text in re.findall(r"```(\w+)\n# (.*?)\n(.*?)```", section, re.S):
        for name in names.split(", "):
            if language == "yaml":
                config = yaml.safe_load(text)
                for tunnel in config.get("tunnels", {}).values():
                    change(name, tunnel)
                daemons[name] = lab.daemon(hosts[name], config)
            elif commands:
                hosts[name].run(["sh", "-ec", text])
    assert daemons.keys() == hosts.keys()
    return daemons


def host_behind(lab, router, link, gateway, address, mtu=1500):
    """A host on a /24 whose gateway is the router's new link."""
    host = lab.namespace(f"{router.name}-{link}")
    lab.veth(router, host, (link, "eth0"), [[f"{gateway}/24"], [f"{address}/24"]], mtu=mtu)
    host.ip(f"route add default via {gateway}")
    return host

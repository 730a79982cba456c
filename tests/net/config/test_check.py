"""`lispgped check` on the examples, and the agreement of parser, schema, manual and man page."""

import copy
import json
import os
import re
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[3]
BINARY = os.environ.get("LISPGPED", ROOT / "build/lispgped")
SCHEMA = json.loads((ROOT / "etc/lispgped.schema.json").read_text())
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
MANUAL = (ROOT / "docs/configuration.md").read_text()
MAN_PAGE = (ROOT / "docs/man/lispgped.yaml.5.scd").read_text()
KINDS = {"file": SCHEMA} | {key: kind for key, kind in SCHEMA["definitions"].items() if "properties" in kind}
HEADINGS = {"Top level": "file", "Daemon": "daemon", "Tunnel": "tunnel", "Policy": "policy", "Peer": "peer",
            "Mapping": "mapping", "Map server": "map-server", "Site": "site"}


def tunnel(**keys):
    return {"tunnels": {"t": keys}}


def peer(mode="tun", **keys):
    return tunnel(mode=mode, peers={"p": {"rlocs": [{"address": "192.0.2.2"}], **keys}})


def policy(key, value, **keys):
    return tunnel(**{key: value}, **keys), ("tunnels", "t", key)


PEER = ("tunnels", "t", "peers", "p")
MAP_SERVER = {"map-server": {"sites": {"s": {"key": "k", "prefixes": ["10.0.0.0/8"]}}}}

# For each kind of map, small valid files that hold one, and the way to it. A key is tried in the first
# file whose effective configuration has it.
SAMPLES = {
    "file": [(tunnel(), ())],
    "daemon": [(tunnel() | {"daemon": {}}, ("daemon",))],
    "tunnel": [(tunnel(), ("tunnels", "t")), (tunnel(mode="tap"), ("tunnels", "t"))],
    "policy": [(tunnel(), ("tunnels", "t"))],
    "peer": [(peer(mode), PEER) for mode in ("tun", "tap", "nsh")],
    "rloc": [(peer(rlocs=[{"address": "192.0.2.2"}, "192.0.2.3"]), (*PEER, "rlocs", 0))],
    "path": [(peer("nsh", paths=[{"spi": 1}]), (*PEER, "paths", 0))],
    "learning": [policy("learning", {}, mode="tap")],
    "dscp": [policy("dscp", {}, mode="tap")],
    "ttl": [policy("ttl", {})],
    "zero-checksum": [policy("zero-checksum", {})],
    "rate-limit": [policy("rate-limit", {"rate": "1mbit"})],
    "shim": [(tunnel(shims=[{"protocol": 254}]), ("tunnels", "t", "shims", 0))],
    "ioam": [policy("ioam", {})],
    "probe": [policy("probe", {})],
    "mapping": [policy("mapping", {})],
    "server": [(tunnel(mapping={"servers": [{"address": "192.0.2.10", "key": "k"}]}),
                ("tunnels", "t", "mapping", "servers", 0))],
    "map-server": [({"map-server": {}}, ("map-server",))],
    "site": [(MAP_SERVER, ("map-server", "sites", "s"))],
}


@pytest.fixture
def check(tmp_path):
    def run(configuration):
        path = tmp_path / "lispgped.yaml"
        path.write_text(configuration if isinstance(configuration, str) else json.dumps(configuration))
        command = [BINARY, "check", "--json", "-c", path]
        return subprocess.run(command, capture_output=True, text=True, timeout=30)
    return run


def follow(document, way):
    for step in way:
        document = document[step]
    return document


def with_key(sample, key, value):
    document = copy.deepcopy(sample[0])
    follow(document, sample[1])[key] = value
    return document


def own_keys(kind):
    """Without the policy keys that a tunnel or a peer refers to."""
    return {key: rule for key, rule in KINDS[kind]["properties"].items() if "$ref" not in rule}


def edge_values(rule):
    """Each keyword, and the numbers on both sides of each bound."""
    for choice in rule.get("anyOf", [rule]):
        yield from choice.get("enum", [])
        if choice.get("$ref") == "#/definitions/none":
            yield "none"
        if "minimum" in choice:
            yield from (choice["minimum"] - 1, choice["minimum"], choice["maximum"], choice["maximum"] + 1)
        if choice.get("type") == "boolean":
            yield from (False, "perhaps")
    yield [[1]]


def documented_keys(kind, prefix=""):
    """The rows of one table in the manual, as the schema has them."""
    for key, rule in own_keys(kind).items():
        yield prefix + key, rule
        for inner in set(re.findall(r'definitions/([a-z-]+)"', json.dumps(rule))):
            if inner in KINDS and inner not in HEADINGS.values():
                is_list = '"array"' in json.dumps(rule)
                yield from documented_keys(inner, key + ("[]." if is_list else "."))


def section(text, marker, heading):
    return text.split(f"\n{marker} {heading}\n")[1].split("\n#")[0]


@pytest.mark.parametrize("example", sorted(ROOT.glob("etc/*.yaml")), ids=lambda path: path.name)
def test_example_is_valid_and_suits_the_schema(check, example):
    result = check(example.read_text())
    assert (result.returncode, result.stderr) == (0, "")
    VALIDATOR.validate(json.loads(json.dumps(yaml.safe_load(example.read_text()))))
    effective = json.loads(result.stdout)
    VALIDATOR.validate(effective)
    assert json.dumps(effective) == json.dumps(effective, sort_keys=True)
    assert "change-me" not in result.stdout


def test_configurations_in_the_manual_and_the_man_page_are_valid(check):
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    blocks = re.findall(r"```yaml\n(.*?)```", pages, re.S) + re.findall(r"```\n(.*?)```", MAN_PAGE, re.S)
    assert len(blocks) >= 9
    for block in blocks:
        result = check(block)
        assert (result.returncode, result.stderr) == (0, "")


def test_invalid_file_exits_2_and_prints_only_errors(check):
    result = check("tunnels:\n  blue:\n    iid: 010\n    peer: {}\n")
    assert (result.returncode, result.stdout) == (2, "")
    assert "lispgped.yaml:3:10: tunnels.blue.iid: " in result.stderr
    assert 'lispgped.yaml:4:5: tunnels.blue: unknown key "peer"; did you mean "peers"?' in result.stderr


def test_schema_is_a_schema():
    jsonschema.Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"policy"}))
def test_schema_has_the_parsers_keys(check, kind):
    document = with_key(SAMPLES[kind][0], "unheard-of", 1)
    listed = re.search(r"the keys here are (.*)", check(document).stderr)[1].split(", ")
    assert sorted(listed) == sorted(KINDS[kind]["properties"])
    assert not VALIDATOR.is_valid(document)


@pytest.mark.parametrize("kind", sorted(KINDS))
def test_schema_has_the_parsers_defaults_and_bounds(check, kind):
    samples = [(sample, follow(json.loads(check(sample[0]).stdout), sample[1])) for sample in SAMPLES[kind]]
    for key, rule in own_keys(kind).items():
        sample, effective = next((pair for pair in samples if key in pair[1]), samples[0])
        if "default" in rule and key not in follow(*sample):
            assert effective[key] == rule["default"], key
        for value in edge_values(rule):
            document = with_key(sample, key, value)
            result = check(document)
            if "nothing to run" in result.stderr or "could register nothing" in result.stderr:
                continue
            status = 0 if VALIDATOR.is_valid(document) else 2
            assert result.returncode == status, (key, value, result.stderr)


@pytest.mark.parametrize("heading", HEADINGS)
def test_manual_and_man_page_have_the_schemas_keys_and_defaults(heading):
    rules = dict(documented_keys(HEADINGS[heading]))
    rows = re.findall(r"^\| `(\S+)` \| (.*?) \|", section(MANUAL, "###", heading), re.M)
    manual = {key: default.replace("`", "") for key, default in rows}
    man_page = dict(re.findall(r"^\*(\S+)\*(?: \((.*)\))?\n\t", section(MAN_PAGE, "##", heading), re.M))
    assert manual.keys() == rules.keys()
    assert man_page == manual
    for key, rule in rules.items():
        if rule.get("default", "absent") in (None, "", [], {}):
            assert manual[key] in ("none", "any"), key
        elif "default" in rule:
            assert yaml.safe_load(manual[key]) == rule["default"], key

"""`lispgped check` on the examples, and its agreement with the schema, and so with the catalogue of keys."""

import contextlib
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
MAN_PAGE = (ROOT / "docs/man/lispgped.yaml.5.scd").read_text()
KINDS = {"file": SCHEMA} | {key: kind for key, kind in SCHEMA["definitions"].items() if "properties" in kind}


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


def samples_below(kind, sample):
    """The sample, and one for each kind of map that can stand in it, made of the schema's examples."""
    yield kind, sample
    for key, rule in KINDS[kind]["properties"].items():
        text = json.dumps(follow(SCHEMA, rule["$ref"].split("/")[1:]) if "$ref" in rule else rule)
        for inner in sorted(set(re.findall(r'definitions/([a-z-]+)"', text)) & KINDS.keys()):
            value, way = KINDS[inner]["examples"][0], (*sample[1], key)
            if '"propertyNames"' in text:
                value, way = {"n": value}, (*way, "n")
            elif '"array"' in text:
                value, way = [*follow(*sample).get(key, []), value], (*way, -1)
            document = with_key(sample, key, copy.deepcopy(value))
            rivals = {choice["required"][0] for choice in KINDS[kind].get("oneOf", [])}
            for rival in rivals - {key} if key in rivals else ():
                follow(document, sample[1]).pop(rival, None)
            # One of each mode, for the keys that the others have no use for.
            for mode in ("tun", "tap", "nsh") if inner == "tunnel" else [None]:
                below = with_key((document, way), "mode", mode) if mode else document
                yield from samples_below(inner, (below, way))


def valid_samples(check, kind):
    """Small valid files that hold a map of this kind: each with the way to it, and what is read there."""
    found = []
    for name, (document, way) in samples_below("file", (SCHEMA["examples"][0], ())):
        if name == kind and (result := check(document)).returncode == 0:
            # An empty map of another mode is valid, but is not read.
            with contextlib.suppress(KeyError):
                found.append(((document, way), follow(json.loads(result.stdout), way)))
    assert found, f"the example of {kind} is valid nowhere"
    return found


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
    blocks = re.findall(r"```yaml\n(.*?)```", pages, re.S) + [MAN_PAGE.split("```\n")[1]]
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
    document = with_key(valid_samples(check, kind)[0][0], "unheard-of", 1)
    listed = re.search(r"the keys here are (.*)", check(document).stderr)[1].split(", ")
    assert sorted(listed) == sorted(KINDS[kind]["properties"])
    assert not VALIDATOR.is_valid(document)


@pytest.mark.parametrize("kind", sorted(KINDS))
def test_schema_has_the_parsers_defaults_and_bounds(check, kind):
    samples = valid_samples(check, "tunnel" if kind == "policy" else kind)
    for key, rule in own_keys(kind).items():
        # A key is tried in the first file whose effective configuration has it.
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

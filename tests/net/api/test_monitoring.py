"""The metrics of paths, and the alert rules and the dashboard against what a daemon really serves."""
import json
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
import yaml

from harness import wait_until
from harness.sites import both

ROOT = Path(__file__).parents[3]
RULES = yaml.safe_load((ROOT / "etc/prometheus/alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "etc/grafana/dashboard.json").read_text())
TARGETS = [target for panel in DASHBOARD["panels"] for target in panel["targets"]]
VARIABLES = [each["query"] for each in DASHBOARD["templating"]["list"] if each["type"] == "query"]
PATH = '{tunnel="blue",peer="site2",rloc="192.0.2.2:4341",local="auto"}'


def promtool(*arguments, **options):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(daemon):
    with daemon.namespace.socket(kind=socket.SOCK_STREAM) as client:
        client.connect(("127.0.0.1", 9341))
        client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        with client.makefile(newline="") as stream:
            return stream.read().partition("\r\n\r\n")[2]


def samples(daemon):
    pairs = [line.rsplit(" ", 1) for line in scrape(daemon).splitlines() if not line.startswith("#")]
    return {name: float(value) for name, value in pairs}


def of_path(daemon):
    return {name.removeprefix("lispgped_path_").removesuffix(PATH): value
            for name, value in samples(daemon).items() if name.startswith("lispgped_path_") and PATH in name}


def start(lab):
    a, b = lab.pair()
    lab.daemon(b, both(2, probe={"interval": "1h"}))
    config = both(1, daemon={"metrics": "127.0.0.1:9341"}, ioam={}, probe={"interval": "20ms", "misses": 25})
    config["tunnels"]["mapped"] = {"iid": 300,
                                   "mapping": {"resolvers": ["192.0.2.9"], "resolve": ["10.30.0.0/16"]}}
    near = lab.daemon(a, config)
    wait_until(lambda: sum(name.startswith("lispgped_path_round") for name in samples(near)) == 2, "answers")
    return near, b


@pytest.fixture(scope="module")
def daemon(module_lab):
    return start(module_lab)[0]


def test_a_path_shows_its_loss_and_its_round_trip(lab):
    near, far = start(lab)
    assert 0 < of_path(near)["round_trip_seconds"] < 1

    def lose(which):
        far.nft("flush ruleset; table inet lossy { chain in { type filter hook input priority 0;"
                f" udp dport 4342 {which} drop; }}; }}")

    lose("numgen random mod 2 == 0")
    first = of_path(near)
    wait_until(lambda: of_path(near)["probes_sent_total"] > first["probes_sent_total"] + 80, "more probes")
    sent, answered = (of_path(near)[name] - first[name]
                      for name in ("probes_sent_total", "probes_answered_total"))
    assert 0.2 < answered / sent < 0.8
    lose("")
    wait_until(lambda: of_path(near)["up"] == 0, "the path to go down")
    assert "round_trip_seconds" not in of_path(near)
    near.reload(both(1, daemon={"metrics": "127.0.0.1:9341"}))
    wait_until(lambda: of_path(near) == {}, "a path that is not probed to have no series")
    near.namespace.ip("link set blue down")
    wait_until(lambda: samples(near)['lispgped_tunnel_up{tunnel="blue"}'] == 0, "the tunnel to be down")
    assert samples(near)['lispgped_tunnel_up{tunnel="lan"}'] == 1


def test_the_metrics_are_well_formed_and_the_manual_is_whole(daemon):
    promtool("check", "metrics", input=scrape(daemon))
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"lispgped_path_(\w+)", manual)) == set(of_path(daemon))
    assert set(re.findall(r"Lispgped\w+", manual)) == {rule["alert"] for rule in RULES}


def test_each_alert_fires_when_it_should_and_only_then():
    cases = Path(__file__).with_name("alerts_test.yml")
    promtool("test", "rules", cases)
    assert set(re.findall(r'alertname="(\w+)"', cases.read_text())) == {rule["alert"] for rule in RULES}


def test_every_metric_label_and_value_that_a_query_names_is_served(daemon):
    served = {"up": {"job": {"lispgped"}}}
    for series in samples(daemon):
        labels = served.setdefault(series.partition("{")[0], {})
        for label, value in re.findall(r'(\w+)="([^"]*)"', series):
            labels.setdefault(label, set()).add(value)
    uses = [(rule["expr"], rule["annotations"]["summary"]) for rule in RULES]
    uses += [(target["expr"], target.get("legendFormat", "")) for target in TARGETS]
    uses += [(query, "{{%s}}" % re.search(r"(\w+)\)$", query)[1]) for query in VARIABLES]
    for query, caption in uses:
        metrics = re.findall(r"lispgped_\w+|^up\b", query)
        assert metrics and set(metrics) <= set(served), query
        groupings = " ".join(re.findall(r"(?:by|without|ignoring) \(([^)]*)\)", query))
        named = {*re.findall(r"\w+", groupings), *re.findall(r"\{\{ ?(?:\$labels\.)?(\w+)", caption)}
        assert named <= {"instance"}.union(*[served[metric] for metric in metrics]), query
        for metric, matchers in re.findall(r"(\w+)\{([^}]*)\}", query):
            for label, values in re.findall(r'(\w+)[=!]~?"([^"]*)"', matchers):
                known = {"$instance"} if label == "instance" else served[metric][label] | {"$" + label}
                assert set(values.split("|")) <= known, query


def test_every_panel_draws_something_from_a_real_scrape(daemon, tmp_path):
    def expanded(query):
        for name, value in dict(instance="a", tunnel=".*", __rate_interval="5m", __range="1h").items():
            query = query.replace("$" + name, value)
        return query

    rising = [{"series": (series + "{}" * ("{" not in series)).replace("{", '{instance="a",', 1),
               "values": f"{value:f}+1x5"} for series, value in samples(daemon).items()]
    checks = [{"expr": f"count({expanded(target['expr'])}) > bool 0", "eval_time": "5m",
               "exp_samples": [{"labels": "{}", "value": 1}]} for target in TARGETS]
    cases = tmp_path / "cases.yml"
    cases.write_text(json.dumps({"tests": [{"interval": "1m", "input_series": rising,
                                            "promql_expr_test": checks}]}))
    promtool("test", "rules", cases)

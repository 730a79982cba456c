"""Any sequence of reloads and changes to the host ends in the same state as a fresh start.

A twin of the host undergoes the same changes without a daemon. Now and then one is started there, and the
two must come to look alike. LISPGPED_SEEDS=FIRST-LAST, or one number, tries other sequences.
"""
import contextlib
import json
import os
import random
from collections import Counter

import pytest

import random_history as history
from harness import run_cli, wait_until
from harness.daemon import as_text
from harness.scale import ask
from observed_state import kernel_lines, observe

ROUNDS, MOST_STEPS = 8, 12


def seeds():
    if "LISPGPED_SEEDS" not in os.environ:
        return [pytest.param(0, marks=pytest.mark.tsan), *range(1, 4)]
    bounds = os.environ["LISPGPED_SEEDS"].split("-")
    return range(int(bounds[0]), int(bounds[-1]) + 1)


def differences(ours, fresh):
    ours, fresh = Counter(ours), Counter(fresh)
    return [f"only here:  {line}" for line in ours - fresh] + [f"only fresh: {line}" for line in fresh - ours]


class Life:
    def __init__(self, lab, seed):
        self.rng, self.steps = random.Random(seed), []
        self.host, self.twin = lab.namespace("lived-in"), lab.namespace("twin")
        for host in (self.host, self.twin):
            host.ip(*history.first_host())
            host.udp("0.0.0.0", history.TAKEN_PORT)
        self.fresh = lab.daemon(self.twin, "", start=False)
        self.config = next(filter(self.is_valid, iter(self.first_config, None)))
        self.steps.append(f"start {json.dumps(self.config)}")
        self.daemon = lab.daemon(self.host, self.config)

    def first_config(self):
        return history.edited(self.rng, {"tunnels": {}}, 15)

    def is_valid(self, config):
        self.fresh.write(config)
        return run_cli("check", "-c", self.fresh.config_path).returncode == 0

    def expect_reload(self, config, outcome):
        self.steps.append(f"reload ({outcome}) {json.dumps(config)}")
        self.daemon.write(config)
        result = ask(self.daemon, command="reload")
        assert result["outcome"] == outcome, result

    def reload(self):
        config = history.edited(self.rng, self.config, self.rng.choice([1, 2, 4, 8]))
        if not self.is_valid(config):
            self.expect_reload(config, "invalid")
        elif self.rng.random() < 0.2:
            self.expect_reload(history.on_taken_port(self.rng, config), "failed")
        else:
            self.expect_reload(config, "applied")
            self.config = config

    def reload_garbage(self):
        self.expect_reload(as_text(self.config) + "}", "invalid")

    def change_host(self):
        commands = history.host_change(self.rng)
        self.steps.append("ip " + "; ip ".join(commands))
        for host in (self.host, self.twin):
            host.run("ip -force -batch -", input="\n".join(commands) + "\n", check=False)

    def damage(self):
        for command in history.damage(self.rng, self.config):
            self.steps.append(command)
            self.host.run(command, check=False)

    def change_much_at_once(self):
        self.steps.append("SIGSTOP")
        with self.daemon.paused():
            for step in self.rng.choices([self.change_host, self.damage], k=3):
                step()
        self.steps.append("SIGCONT")

    def step(self):
        weights = {self.reload: 8, self.reload_garbage: 1, self.change_host: 7, self.damage: 4,
                   self.change_much_at_once: 1}
        self.rng.choices(list(weights), list(weights.values()))[0]()

    def insist(self, look):
        found = []

        def alike():
            found[:] = look()
            return not found

        wait_until(alike, lambda: "\n".join(["these differences to go:", *found]))

    def compare(self):
        self.fresh.write(self.config)
        self.fresh.start()
        self.insist(lambda: differences(observe(self.daemon, self.config), observe(self.fresh, self.config)))
        self.fresh.stop()
        self.steps.append("(as after a fresh start)")

    def end(self):
        self.steps.append("stop")
        self.daemon.stop()
        self.insist(lambda: differences(kernel_lines(self.host, {}), kernel_lines(self.twin, {})))


@contextlib.contextmanager
def told_on_failure(seed, steps):
    try:
        yield
    except Exception:
        print(f"LISPGPED_SEEDS={seed}", *steps, sep="\n")
        raise


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds())
def test_any_history_ends_like_a_fresh_start(lab, seed):
    life = Life(lab, seed)
    with told_on_failure(seed, life.steps):
        for _ in range(ROUNDS):
            for _ in range(life.rng.randint(1, MOST_STEPS)):
                life.step()
            life.compare()
        life.end()

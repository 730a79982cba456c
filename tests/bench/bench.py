"""Measures lispgped beside bare veth, the kernel's VXLAN-GPE and fastd, in interleaved rounds.

A missed target is a result, not a failure: the exit status is 0 whenever everything could be measured.
LISPGPED_BENCH_DIVISOR divides the sizes in the rows from `answers` on, for a quick trial.
"""
import argparse
import json
import os
import pathlib
import platform
import re
import sys
import time

sys.path.append(str(pathlib.Path(__file__).parents[1] / "net"))

from harness import BINARY, Lab, run_cli  # noqa: E402
from harness.namespace import leave_host_network  # noqa: E402

import paths  # noqa: E402
import plot  # noqa: E402
import report  # noqa: E402
from rows import FAST, MEASURED_ONCE, MEASURES, PATHS, ROWS, US  # noqa: E402

KEYS = list(dict.fromkeys(row.key for row in ROWS))
CONTENDERS = ["bare", "kernel", "fastd", FAST, US]


def some_of(known):
    def parse(text):
        if unknown := set(text.split(",")) - set(known):
            raise argparse.ArgumentTypeError(f"{', '.join(sorted(unknown))}: not among {', '.join(known)}")
        return text.split(",")
    return parse


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parse_options():
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("--rows", type=some_of(KEYS), default=KEYS, help=f"some of {','.join(KEYS)}")
    parser.add_argument("--without", type=some_of(CONTENDERS), default=[],
                        help=f"some of {','.join(CONTENDERS)}")
    parser.add_argument("--rounds", type=positive, default=5, help="default 5")
    parser.add_argument("--seconds", type=positive, default=2, help="of each measurement; default 2")
    parser.add_argument("--json", type=pathlib.Path, default=BINARY.with_name("bench.json"), metavar="FILE",
                        help="default bench.json beside the binary")
    parser.add_argument("--plot", type=pathlib.Path, default=BINARY.with_name("bench.svg"), metavar="FILE",
                        help="default bench.svg beside the binary")
    return parser.parse_args()


def announce(heading, trial, figures):
    shown = ", ".join(f"{report.number(value)} {unit}" for unit, value in figures.items())
    print(f"{heading}: {trial.measure}, {trial.path or 'lispgped'}: {shown}", file=sys.stderr)


def measure_in_rounds(trials, rounds, seconds):
    samples = {trial: [] for trial in trials}
    with Lab() as lab:
        built = {name: PATHS[name](lab) for name in dict.fromkeys(trial.path for trial in trials) if name}
        for index in range(rounds):
            # Back and forth, so that a drift in the machine's speed favours nobody.
            for trial in trials[::-1] if index % 2 else trials:
                figures = MEASURES[trial.measure](built.get(trial.path), seconds)
                samples[trial].append(figures)
                announce(f"round {index + 1}", trial, figures)
    return samples


def measure_once(trials):
    """One path at a time, so that no large daemon lives beside another."""
    samples = {trial: [] for trial in trials}
    for name in dict.fromkeys(trial.path for trial in trials):
        with Lab() as lab:
            path = name and PATHS[name](lab)
            for trial in (trial for trial in trials if trial.path == name):
                for number, figures in enumerate(MEASURED_ONCE[trial.measure](path), 1):
                    samples[trial].append(figures)
                    announce(f"sample {number}", trial, figures)
    return samples


def machine():
    model = re.search(r"model name\s*: (.*)", pathlib.Path("/proc/cpuinfo").read_text())
    return {"cpu": model[1] if model else platform.machine(), "cores": len(os.sched_getaffinity(0)),
            "kernel": platform.release()}


def main():
    options = parse_options()
    try:
        leave_host_network()
    except PermissionError:
        sys.exit("the benchmark needs root, to make network namespaces")
    began = time.monotonic()
    rows = [row for row in ROWS if row.key in options.rows]
    trials = list(dict.fromkeys(trial for row in rows for name, trial in row.series.items()
                                if name not in options.without))
    samples = measure_in_rounds([trial for trial in trials if trial.measure in MEASURES], options.rounds,
                                options.seconds)
    samples |= measure_once([trial for trial in trials if trial.measure in MEASURED_ONCE])
    result = {"version": run_cli("--version").stdout.strip(), "machine": machine(), "mtu": paths.MTU,
              "workers": os.environ.get("LISPGPED_WORKERS", "auto"), "rounds": options.rounds,
              "seconds": options.seconds, "rows": [report.reported(row, samples) for row in rows]}
    options.json.write_text(json.dumps(result, indent=2) + "\n")
    options.plot.write_text(plot.svg(result))

    met = [target["met"] for row in result["rows"] for target in row["targets"]]
    print("{version} on {cores} cores of {cpu}, Linux {kernel}; MTU {mtu}, workers {workers}, "
          "{rounds} rounds of {seconds} s\n".format(**result, **result["machine"]))
    print(report.table(result))
    print(f"\n{sum(met)} of {len(met)} targets met, in {time.monotonic() - began:.0f} s. "
          f"Wrote {options.json} and {options.plot}")


if __name__ == "__main__":
    main()

"""From samples to a report, which is JSON, and from the report to a table."""
import math
import statistics

from rows import US


def summary(samples):
    return {"median": statistics.median(samples), "min": min(samples), "max": max(samples),
            "samples": samples}


def judged(target, series):
    value = series[target.by]["max" if target.worst else "median"]
    if target.of:
        value /= series[target.of]["median"]
    if target.most == math.inf:
        bounds = f"at least {target.least:g}"
    elif target.least == -math.inf:
        bounds = f"at most {target.most:g}"
    else:
        bounds = f"{target.least:g} to {target.most:g}"
    return {"by": target.by, "of": target.of, "bounds": bounds, "value": value,
            "met": target.least <= value <= target.most}


def reported(row, samples):
    """`samples` maps a trial to its figures, one dict for each round."""
    series = {name: summary([figures[trial.figure or row.unit] for figures in samples[trial]])
              for name, trial in row.series.items() if trial in samples}
    targets = [judged(target, series) for target in row.targets
               if {target.by, target.of or target.by} <= set(series)]
    return {"key": row.key, "title": row.title, "unit": row.unit, "series": series, "targets": targets}


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread(figures):
    return f"{number(figures['median'])} ({number(figures['min'])}-{number(figures['max'])})"


def verdict(target):
    ratio = f" x {target['of']}" if target["of"] else ""
    return f"{'met' if target['met'] else 'MISSED'}: {number(target['value'])}{ratio}, {target['bounds']}"


def table(report):
    """Markdown that is also aligned. A row takes a line for each series."""
    lines = [["work", "unit", "by", "median (min-max)", "target"]]
    for row in report["rows"]:
        verdicts = {(target["by"] == US and target["of"]) or target["by"]: verdict(target)
                    for target in row["targets"]}
        for index, (name, figures) in enumerate(row["series"].items()):
            heading = ["", ""] if index else [row["title"], row["unit"]]
            lines.append([*heading, name, spread(figures), verdicts.get(name, "")])
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)

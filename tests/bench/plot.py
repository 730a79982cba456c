"""The report's main rows as bars, in SVG."""
from xml.sax.saxutils import escape

from report import number
from rows import FAST, US

PLOTTED = [("tcp", "Gbit/s"), ("wire", "Gbit/s"), ("segments", "Gbit/s"), ("small", "kpacket/s")]
LABELS = {"bare": "no tunnel", "kernel": "kernel VXLAN-GPE", "fastd": "fastd, null",
          FAST: "lispgped, fast path"}
COLOURS = {US: "#2b7bd3", FAST: "#174a85"}
WIDTH, HEIGHT, LABEL_WIDTH, BAR_WIDTH, PITCH = 440, 176, 145, 230, 26


def text(x, y, words, attributes=""):
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def panel(row):
    scale = BAR_WIDTH / max(figures["max"] for figures in row["series"].values())
    yield text(12, 24, f"{row['title']} ({row['unit']})", 'font-weight="bold"')
    for index, (name, figures) in enumerate(row["series"].items()):
        middle = 48 + index * PITCH
        low, high = (LABEL_WIDTH + figures[end] * scale for end in ("min", "max"))
        yield text(LABEL_WIDTH - 8, middle + 4, LABELS.get(name, name), 'text-anchor="end"')
        yield (f'<rect x="{LABEL_WIDTH}" y="{middle - 9}" width="{figures["median"] * scale:.1f}" '
               f'height="18" fill="{COLOURS.get(name, "#b9c0c8")}"/>')
        yield f'<path d="M{low:.1f} {middle}H{high:.1f}" stroke="#222"/>'
        yield text(high + 6, middle + 4, number(figures["median"]))


def svg(report):
    rows = [row for row in report["rows"] if (row["key"], row["unit"]) in PLOTTED]
    height = HEIGHT * ((len(rows) + 1) // 2) + 24
    lines = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{2 * WIDTH}" height="{height}" '
             'font-family="sans-serif" font-size="13" fill="#222">',
             '<rect width="100%" height="100%" fill="#fff"/>']
    for index, row in enumerate(rows):
        corner = f"{index % 2 * WIDTH} {index // 2 * HEIGHT}"
        lines += [f'<g transform="translate({corner})">', *panel(row), "</g>"]
    caption = f"Bars: median of {report['rounds']} rounds; longer is better. Lines: lowest to highest."
    return "\n".join([*lines, text(12, height - 10, caption, 'fill="#666"'), "</svg>", ""])

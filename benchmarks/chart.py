"""The README's chart, drawn from the tables of docs/benchmarks.md."""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
COLOURS = {
    "roads": "#7a1f7d",
    "meshes": "#8c8c8c",
    "social and web": "#1f6f8b",
    "social, weighted": "#d9822b",
}
_HARDEST, _ITS_COLOUR = "the worst job of each hard kind", "#3f8f4f"


def _rows():
    """The job, kind and ratio of each row of the tables that have them."""
    for table in re.findall(r"(?:^\|.*\n)+", (DOCS / "benchmarks.md").read_text(), re.M):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        if "kind" in header:
            for row in rows:
                yield (
                    row[0],
                    row[header.index("kind")],
                    float(row[header.index("times faster")].replace(",", "")),
                )


def draw(_):
    """Draw docs/speed.png again."""
    rows = list(_rows())
    worst = {kind: (job, _HARDEST, ratio) for job, kind, ratio in sorted(rows, key=lambda row: -row[2])}
    rows = [row for row in rows if row[1] in COLOURS] + [worst[kind] for kind in worst if kind not in COLOURS]
    figure = Figure(figsize=(8, 0.24 * len(rows) + 0.8), layout="constrained")
    axes = figure.subplots()
    for kind, colour in reversed((COLOURS | {_HARDEST: _ITS_COLOUR}).items()):
        ratios = dict(
            sorted(((job, ratio) for job, its, ratio in rows if its == kind), key=lambda row: row[1])
        )
        bars = axes.barh(list(ratios), list(ratios.values()), color=colour, log=True, label=kind)
        axes.bar_label(bars, [f"{ratio:,.{int(ratio < 10)}f}" for ratio in ratios.values()], padding=3)
    axes.set(
        xlim=(1, 3 * max(row[2] for row in rows)),
        xlabel="times faster than igraph: one core each, set-up included",
    )
    axes.margins(y=0.01)
    axes.legend(loc="lower right", reverse=True, frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "speed.png", dpi=110)

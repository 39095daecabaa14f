"""The README's chart."""

from pathlib import Path

from matplotlib.figure import Figure

PATH = Path(__file__).parents[1] / "docs" / "speed.png"


def draw(ratios):
    names = sorted(ratios, key=ratios.get)
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(names, [ratios[name] for name in names], color="#7a1f7d", log=True)
    axes.bar_label(bars, [f"{ratios[name]:,.0f}" for name in names], padding=3)
    axes.set(
        xlim=(1, 3 * max(ratios.values())),
        xlabel="times faster than igraph: exact scores, one core each, set-up included",
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(PATH, dpi=110)

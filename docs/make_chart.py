"""Draw the ratios in the first table of performance.md."""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parent

if __name__ == "__main__":
    table = (DOCS / "performance.md").read_text(encoding="utf-8").split("\n## ")[1]
    rows = re.findall(r"(?m)^\| (.+?) \| .+? \| \*\*([\d.]+)×\*\* \|", table)
    ratios = dict(sorted(((job.replace("`", ""), float(r)) for job, r in rows), key=lambda r: r[1]))
    figure = Figure((8.5, 0.27 * len(ratios) + 0.7), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="times as fast as the best peer")
    colours = ["#2b6cb0" if ratio >= 1 else "#d9552b" for ratio in ratios.values()]
    bars = axes.barh(list(ratios), [ratio - 1 for ratio in ratios.values()], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:g}×" for ratio in ratios.values()], padding=3)
    axes.set_xticks([1, 3, 10, 30, 100], ["1", "3", "10", "30", "100"])
    axes.set(xlim=(0.5, 200), ymargin=0.02)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "ratios.png", dpi=100)

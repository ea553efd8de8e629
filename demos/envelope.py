"""Accept-reject under a fixed envelope, and adaptive rejection, which builds its own."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import typer
from scipy import stats

import geosample as gs


def main(n: int = 20_000, png: Path | None = None):
    target, proposal = stats.gamma(2.5), stats.expon(scale=2.5)
    fixed = gs.stats.rejection(target, proposal, n, rng=0)
    adaptive = gs.stats.ars("1.5*log(x) - x", n, support=(0, np.inf), rng=0)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    x = np.linspace(0, 12, 400)
    bound = fixed.report.bound
    left.plot(x, bound * proposal.pdf(x), color="#e4572e", label=f"envelope, M = {bound:.3f}")
    for axes, draws in ((left, fixed), (right, adaptive)):
        axes.hist(draws.values, bins=60, range=(0, 12), density=True, alpha=0.5, label="draws")
        axes.plot(x, target.pdf(x), color="black", label="Gamma(2.5)")
        axes.set_title(f"{draws.report.method}: {draws.report.acceptance:.1%} accepted")
        axes.legend()
    figure.savefig(png, dpi=110) if png else plt.show()
    return bound, fixed.values.mean(), adaptive.values.mean()


if __name__ == "__main__":
    typer.run(main)

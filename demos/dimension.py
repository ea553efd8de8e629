"""The curse of dimensionality: how much of its box a ball fills, and what the cover wins back."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import typer

import geosample as gs


def main(n: int = 50_000, png: Path | None = None):
    warnings.simplefilter("ignore", gs.DimensionWarning)
    dims = range(1, 11)
    balls = [" + ".join(f"x{axis + 1}^2" for axis in range(dim)) + " < 1" for dim in dims]
    exact = [gs.volume(gs.Ball([0] * dim, 1)).value / 2**dim for dim in range(1, 21)]

    figure, axes = plt.subplots(figsize=(7, 4.5), layout="constrained")
    axes.semilogy(range(1, 21), exact, color="grey", label="the ball's share of its box")
    for method, marker in (("cover", "s"), ("box", "o")):
        rates = [gs.sample(ball, n, method=method, rng=0).report.acceptance for ball in balls]
        axes.semilogy(dims, rates, marker, label=f'acceptance with method="{method}"')
    axes.set(xlabel="dimension", xticks=range(2, 21, 2))
    axes.legend()
    figure.savefig(png, dpi=130) if png else plt.show()
    return rates[-1]


if __name__ == "__main__":
    typer.run(main)

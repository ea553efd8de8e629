"""A mesh minus a formula, with a density."""

from pathlib import Path

import typer

import geosample as gs

DIAMOND = Path(__file__).parent.parent / "shapes/diamond.stl"


def main(n: int = 120_000, png: Path | None = None):
    carved = gs.load(DIAMOND) - "x^2 + y^2 < 0.04 or (x > 0 and y < 0)"
    samples = gs.sample(carved, n, density="exp(2*z)", rng=0)
    samples.plot(png)
    x, y, _ = samples.points.T
    return (x * x + y * y).min()


if __name__ == "__main__":
    typer.run(main)

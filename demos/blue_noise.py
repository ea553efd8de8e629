"""Exactly n evenly spaced points on a surface."""

from pathlib import Path

import typer

import geosample as gs

KNOT = Path(__file__).parent.parent / "shapes/knot.stl"


def main(n: int = 4000, png: Path | None = None):
    samples = gs.poisson_disk(KNOT, n=n, surface=True, rng=0)
    print(samples.report)
    samples.plot(png)
    return n * samples.report.spacing**2 / samples.report.area


if __name__ == "__main__":
    typer.run(main)

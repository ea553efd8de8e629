"""Points inside a mesh."""

from pathlib import Path

import typer

import geosample as gs

KNOT = Path(__file__).parent.parent / "shapes/knot.stl"


def main(n: int = 150_000, png: Path | None = None):
    samples = gs.sample(KNOT, n, rng=0)
    print(samples.report)
    samples.plot(png)
    return samples.report.volume


if __name__ == "__main__":
    typer.run(main)

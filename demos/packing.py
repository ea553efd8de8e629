"""A dense bed of graded grains in a mesh: none overlaps another, or crosses the wall."""

from pathlib import Path

import typer

import geosample as gs

KNOT = Path(__file__).parent.parent / "shapes/knot.stl"


def main(n: int = 6000, png: Path | None = None):
    finest = 1.72 * n ** (-1 / 3)  # which makes about n grains
    sand = gs.Sieve([finest, 1.7 * finest, 3 * finest], [0, 0.6, 1])
    bed = gs.pack(KNOT, sand, fraction=0.55, rng=0)
    print(bed.report)
    bed.plot(png)
    return bed.report.covered_fraction


if __name__ == "__main__":
    typer.run(main)

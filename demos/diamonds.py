"""A vase full of diamonds: copies of one mesh packed in another, with no two intersecting."""

from pathlib import Path

import typer

import geosample as gs

SHAPES = Path(__file__).parent.parent / "shapes"


def main(n: int = 600, png: Path | None = None):
    vase, diamond = SHAPES / "vase_inside.stl", SHAPES / "diamond.stl"
    bed = gs.pack(vase, n=n, fraction=0.42, grain=diamond, rng=0)
    print(bed.report)
    bed.plot(png)
    return bed.report.covered_fraction


if __name__ == "__main__":
    typer.run(main)

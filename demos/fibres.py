"""A periodic cell of a composite: fibres 20 diameters long, within 0.4 radians of the x axis."""

from pathlib import Path

import numpy as np
import typer

import geosample as gs


def main(n: int = 500, png: Path | None = None):
    cell, fibre = gs.Box([0, 0, 0], [2, 1, 1]), gs.Capsule(radius=0.5, length=19)
    bed = gs.pack(
        cell, n=n, fraction=0.3, grain=fibre, orientation=([1, 0, 0], 0.4), periodic=True, rng=0
    )
    print(bed.report)
    bed.plot(png)
    axes = bed.transforms()[:, :3, 2]
    return np.arccos(axes[:, 0] / np.linalg.norm(axes, axis=1)).max()


if __name__ == "__main__":
    typer.run(main)

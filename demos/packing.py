"""Spheres of many sizes in a mesh, none through its wall."""

from pathlib import Path

import numpy as np
import typer

import geosample as gs

KNOT = Path(__file__).parent.parent / "shapes/knot.stl"


def least_gap(centers, radii):
    gaps = (
        np.linalg.norm(centers[:i] - centers[i], axis=1) - radii[:i] - radii[i]
        for i in range(1, len(radii))
    )
    return min(map(np.min, gaps), default=np.inf)


def main(n: int = 4000, png: Path | None = None):
    radii = 0.3 * np.arange(20, n + 20) ** -0.4 * 20**0.4
    samples = gs.pack(KNOT, radii, rng=0)
    print(samples.report)
    samples.plot(png)
    return least_gap(samples.points, samples.radii)


if __name__ == "__main__":
    typer.run(main)

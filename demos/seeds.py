"""Seeds in a simulation's result, crowded where it is fast, with its fields at each one."""

from pathlib import Path

import numpy as np
import pyvista as pv
import typer

import geosample as gs


def main(n: int = 20_000, png: Path | None = None):
    flow = pv.ImageData(dimensions=(41, 41, 21), spacing=[0.1] * 3, origin=(-2, -2, -1))
    x, y, z = flow.points.T
    flow["speed"] = np.exp(-6 * ((np.hypot(x, y) - 1.2) ** 2 + z**2))  # a vortex ring
    flow["temperature"] = 300 + 20 * x
    seeds = gs.sample(flow.triangulate(), n, density="speed^2", rng=0)  # or a .vtu file's path
    seeds.plot(png, color="temperature")
    return seeds.point_data["temperature"].mean()


if __name__ == "__main__":
    typer.run(main)

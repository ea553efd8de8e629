"""A coloured point cloud from a model. `--model FILE` takes a textured OBJ, PLY or glTF."""

from pathlib import Path

import numpy as np
import trimesh
import typer

import geosample as gs


def painted_ring():
    ring = trimesh.creation.torus(1, 0.45, major_sections=160, minor_sections=80)
    ring.visual.vertex_colors = 0.55 + 0.45 * np.sin(4 * ring.vertices + [0, 2, 4])
    return ring


def main(n: int = 100_000, png: Path | None = None, model: Path | None = None):
    cloud = gs.sample_surface(model or painted_ring(), n, rng=0)
    cloud.plot(png)  # or cloud.save("cloud.ply"), which viewers show in colour
    return cloud.point_data["color"][:, 0].mean() / 255


if __name__ == "__main__":
    typer.run(main)

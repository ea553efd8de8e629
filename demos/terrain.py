"""Grass on terrain: evenly spaced, off a painted path, on gentle slopes, and below the snow."""

from pathlib import Path

import numpy as np
import pyvista as pv
import typer

import geosample as gs

BLADE = pv.Cone(center=(0.06, 0, 0), height=0.12, radius=0.018)


def main(n: int = 9000, png: Path | None = None):
    x, y = np.meshgrid(*[np.linspace(-3, 3, 150)] * 2)
    z = 1.4 * np.exp(-((x + 0.8) ** 2) - (y - 0.6) ** 2) + 0.25 * np.sin(1.7 * x) * np.cos(2 * y)
    land = pv.StructuredGrid(x.T, y.T, z.T).texture_map_to_plane(use_bounds=True)
    paint = gs.Texture(abs(x - 1.4 - 0.6 * np.sin(1.5 * y)) > 0.25)  # or a picture's path
    allowed = paint * "max(nz - 0.8, 0) * max(0.6 - z, 0)"
    grass = gs.poisson_disk(land, n=n, density=allowed, surface=True, rng=0)

    blades = grass.to_pyvista().glyph(orient="Normals", scale=False, geom=BLADE)
    plotter = pv.Plotter(off_screen=bool(png))  # or grass.transforms(), or grass.save("grass.usda")
    plotter.add_mesh(land.elevation(), cmap=["#c9b98f", "#f4f4f4"], show_scalar_bar=False)
    plotter.add_mesh(blades, color="#3f8f3a")
    plotter.show(screenshot=png)
    return grass.points[:, 2].max()


if __name__ == "__main__":
    typer.run(main)

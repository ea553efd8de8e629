"""Trees on terrain: many in the valleys, none above the tree line."""

from pathlib import Path

import numpy as np
import pyvista as pv
import typer

import geosample as gs

TREE_LINE = 0.5


def main(n: int = 4000, png: Path | None = None):
    x, y = np.meshgrid(*[np.linspace(-3, 3, 150)] * 2)
    z = 1.4 * np.exp(-((x + 0.8) ** 2) - (y - 0.6) ** 2) + 0.25 * np.sin(1.7 * x) * np.cos(2 * y)
    land = pv.StructuredGrid(x, y, z)
    trees = gs.sample_surface(land, n, density=f"max({TREE_LINE} - z, 0)^3", rng=0)

    plotter = pv.Plotter(off_screen=bool(png))
    colours = ["#cfd8a8", "#cbbf94", "#b3a48c", "#a59d95", "#f4f4f4"]
    plotter.add_mesh(land.elevation(), cmap=colours, smooth_shading=True, show_scalar_bar=False)
    tree = pv.Cone(center=(0, 0, 0.07), direction=(0, 0, 1), height=0.14, radius=0.035)
    plotter.add_mesh(
        trees.to_pyvista().glyph(geom=tree, scale=False, orient=False), color="#2c6e3f"
    )
    plotter.camera.zoom(1.1)
    plotter.show(screenshot=png)
    return trees.points[:, 2].max()


if __name__ == "__main__":
    typer.run(main)

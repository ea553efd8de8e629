"""A trench is coated from above. High sticking leaves it in shadow, and low covers it evenly."""

from pathlib import Path

import numpy as np
import pyvista as pv
import typer

import geosample as gs


def trench(depth=3):
    corners = np.array([(-1.5, 0), (-0.5, 0), (-0.5, -depth), (0.5, -depth), (0.5, 0), (1.5, 0)])
    along = np.r_[0, np.abs(np.diff(corners, axis=0)).sum(axis=1).cumsum()]
    steps, y = np.meshgrid(np.linspace(0, along[-1], 91), np.linspace(0, 2, 5))
    x, z = (np.interp(steps, along, column) for column in corners.T)
    return pv.StructuredGrid(x, y, z).extract_surface(algorithm=None)


def main(n: int = 400_000, png: Path | None = None):
    wafer, above = trench(), gs.Source("top", cosine=1)
    heights = wafer.cell_centers().points[:, 2]
    plotter, floors = pv.Plotter(shape=(1, 2), border=False, off_screen=bool(png)), []
    for side, sticking in enumerate([1, 0.02]):
        flux = gs.flux(wafer, n, source=above, sticking=sticking, periodic=True, rng=0).values
        thickness = flux / flux[heights > -0.01].mean()
        floors.append(thickness[heights < -2.99].mean())
        plotter.subplot(0, side)
        bar = {"title": "thickness", "fmt": "%.1f"}
        plotter.add_mesh(
            wafer.copy(), scalars=thickness, clim=(0, 1), lighting=False, scalar_bar_args=bar
        )
        plotter.add_mesh(wafer.extract_feature_edges(), color="black")
        plotter.add_text(f"sticking {sticking}", position="upper_edge", font_size=14)
    plotter.link_views()
    plotter.view_vector((0.22, -1, 0.3))
    plotter.camera.zoom(1.05)
    plotter.show(screenshot=png)
    return floors


if __name__ == "__main__":
    typer.run(main)

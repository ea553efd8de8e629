"""Sticky balls arrive at a glancing angle while the substrate turns, and seeds grow helices."""

from pathlib import Path

import numpy as np
import pyvista as pv
import typer

import geosample as gs


def unwrapped(points, period):
    """Join the pieces that a periodic box cuts a column into. Also returns the column's axis."""
    stretches = np.array_split(np.exp(2j * np.pi * points[:, :2] / period), 60)
    phases = np.unwrap(np.angle([stretch.mean(axis=0) for stretch in stretches]), axis=0)
    axis = phases * period / (2 * np.pi)
    nearest = axis.repeat([len(stretch) for stretch in stretches], axis=0)
    shifts = period * np.rint((nearest - points[:, :2]) / period)
    return np.c_[points[:, :2] + shifts, points[:, 2]], axis


def main(n: int = 20_000, png: Path | None = None, turns: float = 4):
    period = 1.4 * n ** (1 / 3)  # of the grid of seeds, in diameters of a ball
    box = gs.Box([0, 0, 0], [period, period, 14 * period])
    seed = [[period / 2, period / 2, period / 8, period / 8]]  # a centre and a radius
    source = gs.Source("top", direction=[20, 0, -1], turns=turns)
    film = gs.deposit(box, 0.5, n, source=source, existing=seed, periodic=True, rng=0)
    helix, axis = unwrapped(film.points, period)
    plotter = pv.Plotter(off_screen=bool(png))
    ball = pv.Sphere(radius=0.5, theta_resolution=6, phi_resolution=6)
    balls = pv.PolyData(helix).glyph(geom=ball, scale=False, orient=False)
    for number, color in enumerate(["#1f6fb2", "#e4572e", "#f2b134", "#3a9b6e"]):
        plotter.add_mesh(balls.translate([2 * number * period, 0, 0]), color=color, ambient=0.25)
    plotter.add_text("every other column of one row", position="upper_edge", font_size=11)
    plotter.view_vector((0.1, -1, 0.2))
    plotter.camera.zoom(1.25)
    plotter.show(screenshot=png)
    # The column leans toward the source, so its heading winds as often as that does.
    return np.abs(np.fft.fft(np.diff(axis, axis=0) @ [1, 1j])).argmax()


if __name__ == "__main__":
    typer.run(main)

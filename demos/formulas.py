"""A torus, a diamond and a gyroid, each from one line. Their boxes are found for them."""

from pathlib import Path

import pyvista as pv
import typer

import geosample as gs

FORMULAS = {
    "torus": "(sqrt(x^2 + y^2) - 2)^2 + z^2 <= 0.25",
    "diamond": "abs(x) + abs(y) + abs(z) <= 1",
    "gyroid": "abs(sin(x)*cos(y) + sin(y)*cos(z) + sin(z)*cos(x)) < 0.2 and x^2 + y^2 + z^2 < 36",
}


def main(n: int = 150_000, png: Path | None = None):
    plotter = pv.Plotter(shape=(1, 3), window_size=[1500, 560], border=False, off_screen=bool(png))
    volumes = {}
    for column, (name, formula) in enumerate(FORMULAS.items()):
        samples = gs.sample(formula, n, rng=0)
        volumes[name] = samples.report.volume
        x, y, z = samples.points.T
        plotter.subplot(0, column)
        shade = x * x + y * y + z * z
        plotter.add_points(samples.points, scalars=shade, point_size=2, show_scalar_bar=False)
        plotter.add_text(f"{name}: volume {volumes[name].value:.4g}", font_size=18)
        plotter.camera.zoom(1.3)
    plotter.show(screenshot=png)
    return volumes["torus"]


if __name__ == "__main__":
    typer.run(main)

"""Drag the sliders: a torus less a ball is sampled afresh, and its volume ratio shown."""

from pathlib import Path

import pyvista as pv
import typer

import geosample as gs


def main(n: int = 60_000, png: Path | None = None):
    plotter = pv.Plotter(off_screen=bool(png))
    sizes = {"tube": 0.6, "bite": 1.2}
    ratios = []

    def resample(**changes):
        sizes.update(changes)
        region = gs.Torus(2, sizes["tube"]) - gs.Ball([2, 0, 0.5], sizes["bite"])
        samples = gs.sample(region, n, rng=0)
        ratios.append(samples.report.volume_ratio)
        height = samples.points[:, 2]
        plotter.add_points(
            samples.points, scalars=height, name="points", point_size=3, show_scalar_bar=False
        )
        plotter.add_text(f"volume ratio {ratios[-1]:.3f}", name="ratio", font_size=14)

    for name, left in (("tube", 0.08), ("bite", 0.58)):
        plotter.add_slider_widget(
            lambda value, name=name: resample(**{name: value}),
            rng=(0.1, 1.9),
            value=sizes[name],
            title=name,
            pointa=(left, 0.1),
            pointb=(left + 0.34, 0.1),
            style="modern",
            interaction_event="always",
        )
    plotter.show(screenshot=png)
    return ratios[-1]


if __name__ == "__main__":
    typer.run(main)

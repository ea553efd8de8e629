"""Spheres fall into a twisted vase and stick. The window plays their arrival."""

from pathlib import Path

import pyvista as pv
import typer

import geosample as gs

VASE = Path(__file__).parent.parent / "shapes/vase_inside.stl"
RADIUS = 0.03
BAR = {"title": "arrival", "vertical": True, "fmt": "%.0f", "position_x": 0.75}


def main(n: int = 3500, png: Path | None = None):
    pile = gs.deposit(VASE, RADIUS, n, rng=0)
    ball = pv.Sphere(radius=RADIUS, theta_resolution=12, phi_resolution=12)
    plotter = pv.Plotter(off_screen=bool(png))
    plotter.add_mesh(pv.read(VASE), color="lightblue", opacity=0.2, smooth_shading=True)

    def draw(frame):
        landed = pv.PolyData(pile.points[: max(n * (frame + 1) // 100, 1)])
        landed["arrival"] = range(landed.n_points)
        spheres = landed.glyph(geom=ball, scale=False, orient=False)
        plotter.add_mesh(
            spheres, name="pile", clim=(0, n), smooth_shading=True, scalar_bar_args=BAR
        )

    draw(99 if png else 0)
    if not png:
        plotter.iren.initialize()
        plotter.add_timer_event(max_steps=100, duration=50, callback=draw)
    plotter.view_vector((1, -1.5, 0.5))
    plotter.show(screenshot=png)
    return pile.report.contacts


if __name__ == "__main__":
    typer.run(main)

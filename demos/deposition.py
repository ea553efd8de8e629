"""Balls are poured into a vase: they roll to rest, or stick. The window plays their arrival."""

from pathlib import Path

import pyvista as pv
import typer

import geosample as gs

VASE = Path(__file__).parent.parent / "shapes/vase_inside.stl"


def main(n: int = 5000, png: Path | None = None):
    radius = 0.82 * n ** (-1 / 3)  # so that about n fill it
    ball = pv.Sphere(radius=radius, theta_resolution=12, phi_resolution=12)
    piles = {
        name: gs.deposit(VASE, radius, sticking=sticking, source=gs.Source("top"), rng=0)
        for name, sticking in {"rolling": 0, "sticky": 1}.items()
    }
    plotter = pv.Plotter(shape=(1, 2), border=False, off_screen=bool(png))

    def draw(frame):
        for side, pile in enumerate(piles.values()):
            shown = pile.with_data(arrival=range(len(pile)))[: 1 + len(pile) * (frame + 1) // 100]
            spheres = shown.to_pyvista().glyph(geom=ball, scale=False, orient=False)
            plotter.subplot(0, side)
            style = {"clim": (0, len(pile)), "smooth_shading": True, "show_scalar_bar": False}
            plotter.add_mesh(spheres, name="pile", scalars="arrival", **style)

    for side, (name, pile) in enumerate(piles.items()):
        plotter.subplot(0, side)
        plotter.add_mesh(pv.read(VASE), color="lightblue", opacity=0.15, smooth_shading=True)
        plotter.add_text(f"{name}: {len(pile):,} balls", position="upper_edge", font_size=14)
    draw(99 if png else 0)
    if not png:
        plotter.iren.initialize()
        plotter.add_timer_event(max_steps=100, duration=50, callback=draw)
    plotter.link_views()
    plotter.view_vector((1, -1.5, 0.4))
    plotter.camera.zoom(1.15)
    plotter.show(screenshot=png)
    return [pile.report.contacts for pile in piles.values()]


if __name__ == "__main__":
    typer.run(main)

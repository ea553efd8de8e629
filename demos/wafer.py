"""A source off to one side coats a wafer unevenly, unless the wafer turns."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyvista as pv
import typer

import geosample as gs

RINGS, OFFSETS = 12, np.linspace(0, 1.4, 8)


def main(n: int = 2_000_000, png: Path | None = None):
    wafer = pv.Disc(inner=0, outer=1, r_res=RINGS, c_res=48)
    rings = (RINGS * np.hypot(*wafer.cell_centers().points.T[:2])).astype(int)

    def film(offset, turns):
        return gs.flux(wafer, n, source=gs.Source([offset, 0, 1], cosine=1, turns=turns), rng=0)

    def unevenness(offset):
        thickness = np.bincount(rings, film(offset, turns=1).values)
        return np.ptp(thickness) / (thickness.max() + thickness.min())

    spreads = np.array([unevenness(offset) for offset in OFFSETS])
    best = OFFSETS[spreads.argmin()]
    figure, (*maps, chart) = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    for axes, turns, title in zip(maps, [0, 1], ["still", "turning"], strict=True):
        mesh = film(best, turns).to_pyvista()
        thickness = mesh["flux"] / np.average(mesh["flux"], weights=mesh["area"])
        x, y, _ = mesh.points.T
        paint = axes.tripcolor(x, y, thickness, triangles=mesh.regular_faces, vmin=0, vmax=3.5)
        axes.set(aspect="equal", title=f"{title}, offset {best:.1f}", xticks=[], yticks=[])
        axes.set_frame_on(False)
    figure.colorbar(paint, ax=maps, label="thickness over its mean", shrink=0.8)
    chart.plot(OFFSETS, 100 * spreads, "o-")
    chart.set(xlabel="offset of the source", ylabel="unevenness when turning, ±%", ylim=(0, None))
    figure.savefig(png) if png else plt.show()
    return spreads[0], best


if __name__ == "__main__":
    typer.run(main)

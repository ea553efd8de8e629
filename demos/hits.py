"""Hits and misses fall while the volume's estimate closes in: in 2 dimensions, and in 10."""

import math
from pathlib import Path

import numpy as np
import typer
from matplotlib import animation, pyplot

import geosample as gs


def main(n: int = 20_000, png: Path | None = None, gif: Path | None = None):
    figure, panels = pyplot.subplots(2, 2, figsize=(8, 6), height_ratios=[2, 1], layout="tight")
    runs = [gs.Sampler(gs.Ball([0] * dim, 1), method="box").proposals(n, rng=0) for dim in (2, 10)]

    def draw(count):
        for run, (darts, curve) in zip(runs, panels.T, strict=True):
            points, hit = run.points[:count], run.point_data["accepted"][:count]
            dim, tries = points.shape[1], np.arange(1, count + 1)
            truth = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
            darts.clear()
            darts.plot(*points[~hit, :2].T, ".", color="#e4572e", ms=2, alpha=0.5)
            darts.plot(*points[hit, :2].T, ".", color="#1f6fb2", ms=2 if dim == 2 else 9)
            darts.set(xlim=(-1, 1), ylim=(-1, 1), xticks=[], yticks=[], aspect="equal")
            darts.set_title(f"{dim}-D ball: {hit.sum():,} hits in {count:,}")
            curve.clear()
            curve.axhline(truth, color="gray", ls=":")
            curve.semilogx(tries, 2**dim * hit.cumsum() / tries, color="#1f6fb2")
            curve.set(xlim=(10, n), ylim=(0, 8), xlabel="proposals", ylabel="volume")

    draw(n)
    if png:
        figure.savefig(png)
    if gif or not png:
        counts = [*np.geomspace(10, n, 30).round().astype(int), *[n] * 6]
        film = animation.FuncAnimation(figure, draw, counts, interval=200)
        film.save(gif, writer="pillow", dpi=80) if gif else pyplot.show()
    pyplot.close(figure)
    return runs[0].report.volume


if __name__ == "__main__":
    typer.run(main)

"""A stippled picture: blue noise whose spacing follows the shade."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import typer
from scipy.ndimage import map_coordinates

import geosample as gs


def shaded_ball():
    """The darkness of a lit ball and its shadow, as [x, y]."""
    x, y = np.meshgrid(*[np.linspace(-1.5, 1.5, 400)] * 2, indexing="ij")
    z = np.sqrt(np.maximum(1 - x * x - y * y, 0))
    shadow = 0.7 * np.exp(-(((x - 0.35) / 0.9) ** 4) - ((y + 1) / 0.2) ** 2)
    return np.where(z > 0, 1 - np.maximum(0.65 * z - 0.5 * x + 0.55 * y, 0), shadow)


def main(n: int = 20_000, png: Path | None = None, picture: Path | None = None):
    dark = gs.Raster.from_image(picture, invert=True).values if picture else shaded_ball()
    ink = dark**2 + 0.03
    scale = np.sqrt(0.7 * ink.sum() / n)  # saturated disks have 0.7 points to a squared spacing

    def spacing(x, y):
        return scale / np.sqrt(map_coordinates(ink, [x, y], order=1, mode="nearest"))

    dots = gs.poisson_disk(gs.Box([0, 0], dark.shape), spacing, rng=0)
    figure, axes = plt.subplots(figsize=(7, 7), layout="constrained")
    axes.scatter(*dots.points.T, s=(450 * scale / max(dark.shape)) ** 2, color="black", lw=0)
    axes.set(aspect="equal")
    axes.set_axis_off()
    figure.savefig(png, dpi=130) if png else plt.show()
    return len(dots) / n


if __name__ == "__main__":
    typer.run(main)

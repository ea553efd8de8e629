"""A film in cross-section, as a picture or an animation."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, to_rgba
from matplotlib.figure import Figure

from geosample._arrays import Floats, axis_names
from geosample._checks import finite_array
from geosample.errors import ArgumentError
from geosample.regions.base import Region
from geosample.results.pictures.animation import is_animation, write_animation
from geosample.results.pictures.backends import can_show
from geosample.results.pictures.figure import finish_figure, new_figure
from geosample.results.pictures.scene import COLOURS, MISSES, REGION

_PIXELS = 900  # along the longer side


class Section(NamedTuple):
    """The `(rows, columns, d)` centres of a picture's pixels, and the two axes that it shows."""

    pixels: Floats
    axes: list[int]
    box: Floats

    @classmethod
    def through(cls, box: Floats, solid_box: Floats, across: str, at: float | None) -> Section:
        if across not in ("x", "y", "z"):
            raise ArgumentError(f'section is "x", "y" or "z", not {across!r}.')
        dim, normal = box.shape[1], "xyz".index(across)
        axes = [axis for axis in range(dim) if dim == 2 or axis != normal]
        widths = np.ptp(box, axis=0)[axes]
        counts = np.ceil(_PIXELS * widths / widths.max()).astype(np.int64)
        pixels = np.tile(solid_box.mean(axis=0), (*counts[::-1], 1))
        shares = np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts))
        pixels[..., axes] = box[0, axes] + np.dstack(shares) * widths
        if dim == 3 and at is not None:
            pixels[..., normal] = finite_array(at, "at", error=ArgumentError)
            if not box[0, normal] <= at <= box[1, normal]:
                raise ArgumentError(
                    f"The cut at {across} = {at:g} misses the film, which runs from "
                    f"{box[0, normal]:g} to {box[1, normal]:g}."
                )
        return cls(pixels, axes, box[:, axes])


def draw_growth(
    section: Section,
    layers: list[Region],
    thicknesses: Floats,
    voids: list[Region],
    file: Path | None,
    show: bool,
) -> Figure:
    """`layers` are the solid and then its stages."""
    # Each pixel is numbered by the first region that holds it, and by -1 if none does.
    numbers = np.full(section.pixels.shape[:2], -1)
    for number, region in enumerate([*layers, *voids]):
        is_open = numbers < 0
        is_inside = region.contains(section.pixels[is_open])
        numbers[is_open] = np.where(is_inside, min(number, len(layers)), -1)
    bands = colormaps[COLOURS].resampled(len(thicknesses))
    void, air = to_rgba(MISSES, 0.45), to_rgba("white")
    colours = np.vstack([to_rgba(REGION), bands(np.arange(bands.N)), void, air])

    show = can_show(show, file)
    figure = new_figure((7, 6), show)
    axes = figure.add_subplot()
    left, right, bottom, top = section.box.T.ravel()
    image = axes.imshow(colours[numbers], origin="lower", extent=(left, right, bottom, top))
    xlabel, ylabel = (axis_names(3)[axis] for axis in section.axes)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.spines[:].set_visible(False)
    scale = ScalarMappable(BoundaryNorm([0, *thicknesses], bands.N), bands)
    ticks = np.linspace(0, thicknesses[-1], 5)
    label = "thickness on open ground"
    bar = figure.colorbar(scale, ax=axes, label=label, shrink=0.7, ticks=ticks, format="%.3g")
    bar.minorticks_off()

    def draw_stage(stage: int) -> None:
        is_drawn = (numbers <= stage) | (stage == len(thicknesses))
        image.set_data(colours[np.where(is_drawn, numbers, -1)])

    if file is not None and is_animation(file):
        write_animation(file, figure, draw_stage, len(layers))
        file = None
    return finish_figure(figure, file, show)

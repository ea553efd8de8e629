"""Densities given pixel by pixel."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats
from geosample.errors import DensityError
from geosample.io.read.arrays import read_array
from geosample.io.read.pictures import PICTURES, read_picture
from geosample.regions.kinds.mask import pixel_array
from geosample.regions.kinds.pixels import Pixels


class Raster:
    """A density that is constant on each pixel of an array filling the box `lower` to `upper`.

    Axis i of the array is coordinate i, in any dimension. Pixels with no data (NaN or masked)
    get no points, and nor does anywhere beyond the box.

    >>> import geosample as gs
    >>> right_half = Raster([[0], [1]], lower=[0, 0], upper=[1, 1])
    >>> samples = gs.sample(gs.Box([0, 0], [1, 1]), 100, density=right_half, rng=0)
    >>> bool(samples.points[:, 0].min() >= 0.5)
    True
    """

    def __init__(self, values: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        filled, self._box = pixel_array(values, lower, upper, DensityError)
        self._values = filled.astype(np.float64, order="C")
        self._values.setflags(write=False)
        missing = np.ma.getmaskarray(np.asanyarray(values)) | np.isnan(np.ma.getdata(values))
        self._missing = np.flatnonzero(missing)

    @classmethod
    def from_image(
        cls,
        path: str | os.PathLike[str],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        invert: bool = False,
    ) -> Raster:
        """A picture, upright: x runs to the right and y upward, by default one unit a pixel.

        The weight is the brightness from 0 to 1, or with `invert` the darkness, times the
        opacity. So a transparent pixel gets no points either way.

        >>> import tempfile, PIL.Image
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     PIL.Image.fromarray(np.uint8([[0, 51, 255]])).save(f"{folder}/ramp.png")
        ...     Raster.from_image(f"{folder}/ramp.png").values.tolist()
        [[0.0], [0.2], [1.0]]
        """
        weights = _picture_weights(path, invert=invert)
        start = np.zeros(2) if lower is None else lower
        end = np.add(start, weights.shape) if upper is None else upper
        return cls(weights, start, end)

    @property
    def values(self) -> Floats:
        """The pixels, read-only, with 0 for no data."""
        return self._values

    @property
    def bounds(self) -> Floats:
        """The `(2, d)` box: the lower row, then the upper."""
        return self._box.copy()

    def _pixels(self, is_log: bool) -> Pixels:
        if not is_log:
            return Pixels(self._values, self._box)
        logs = self._values.copy()
        logs.flat[self._missing] = -np.inf
        return Pixels(logs, self._box, beyond=-np.inf)

    def __repr__(self) -> str:
        return f"<Raster of shape {self._values.shape}>"


def is_raster_path(source: object) -> bool:
    """Whether a density is meant as a file."""
    if isinstance(source, str):
        return Path(source).suffix.lower() in (".npy", *PICTURES)
    return isinstance(source, os.PathLike)


def raster_over(box: Floats, path: str | os.PathLike[str]) -> Raster:
    """The array or picture in a file, stretched over a `(2, d)` box."""
    is_array = Path(path).suffix.lower() == ".npy"
    values = read_array(path) if is_array else _picture_weights(path, invert=False)
    if values.ndim != box.shape[1]:
        raise DensityError(
            f"{path} has shape {values.shape}, but a density in {box.shape[1]} dimensions needs "
            f"{box.shape[1]} axes."
        )
    return Raster(values, *box)


def _picture_weights(path: str | os.PathLike[str], *, invert: bool) -> Floats:
    """NaN where it is transparent, since 0 would be a weight of 1 in a log density."""
    brightness, opacity = read_picture(path)
    if invert:
        brightness = np.nanmax(brightness, initial=1) - brightness
    return np.where(opacity > 0, brightness * opacity, np.nan)

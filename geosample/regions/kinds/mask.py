"""Regions made of pixels or voxels."""

import os
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geosample._arrays import Bools, Floats
from geosample._checks import checked_box
from geosample.errors import GeosampleError, RegionError
from geosample.io.crs import Crs
from geosample.regions.base import Region
from geosample.regions.protocol import EmptyRegionError, Enclosure
from geosample.regions.sheets.base import Sheet
from geosample.regions.sheets.flat import pixel_facets
from geosample.spatial.pixels import Pixels
from geosample.spatial.verdicts import Verdicts, verdicts


class Mask(Region):
    """The true pixels or voxels of an array that fills a box.

    Args:
        array: Of d dimensions, where axis i is coordinate i. A number is true unless it is 0, NaN
            or masked.
        lower: The box's `(d,)` lower corner.
        upper: Its upper corner.

    Raises:
        RegionError: If no pixel is true, or the corners don't suit the array.

    Examples:
        >>> Mask([[False, True], [False, False]], [0, 0], [2, 2]).bounds.tolist()
        [[0.0, 1.0], [1.0, 2.0]]
    """

    is_regular = True

    def __init__(self, array: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        filled, box = pixel_array(array, lower, upper, RegionError)
        self.dim = filled.ndim
        self._pixels = Pixels(filled != 0, box)

    @property
    def array(self) -> Bools:
        """The truth values, read-only. Axis i is coordinate i."""
        return self._pixels.array

    @property
    def origin(self) -> Floats:
        """The `(d,)` lower corner of the first voxel, whether or not that is true."""
        return np.array(self._pixels.box[0])

    @property
    def spacing(self) -> Floats:
        """The `(d,)` sides of a voxel."""
        return np.asarray(np.ptp(self._pixels.box, axis=0) / self.array.shape)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the voxels with their spacing and origin, so that `load` gives this mask again.

        Args:
            path: A .npz has the arrays `mask`, `spacing` and `origin`. A .tif has a page for each z
                and a row for each y, so other readers give `array.T`. A .vti has the cell array
                `mask`.

        Raises:
            FileError: If the suffix is another, or the file can't be written.

        Examples:
            >>> import tempfile, geosample as gs
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     gs.Ball([0, 0, 0], 1).voxelize(0.5).save(f"{folder}/ball.tif")
            ...     gs.load(f"{folder}/ball.tif").array.shape
            (4, 4, 4)
        """
        from geosample.io.write.voxels import write_voxels

        write_voxels(path, self.array, self.origin, self.spacing)

    def _with_crs(self, crs: Any, planar: bool) -> Self:
        if crs is not None:
            self.crs = Crs.of(crs).as_planar() if planar else Crs.of(crs)
        return self

    def box_of_pixels(self, shape: tuple[int, ...]) -> Floats | None:
        return self._pixels.box if shape == self._pixels.array.shape else None

    def contains_columns(self, coords: Floats) -> Bools:
        return self._pixels.values(coords) > 0

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        least, greatest, _ = self._pixels.ranges(lower, upper)
        return verdicts(some=greatest > 0, every=least > 0)

    def sheets(self, window: Floats) -> list[Sheet]:
        return [pixel_facets(self._pixels.array, self._pixels.box)]

    def _enclose(self) -> Enclosure:
        array, (start, end) = self._pixels.array, self._pixels.box
        if not array.any():
            raise EmptyRegionError("The mask is empty: none of its pixels is true.")
        used = [
            np.flatnonzero(array.any(axis=tuple(set(range(self.dim)) - {axis})))
            for axis in range(self.dim)
        ]
        fractions = np.array([[axis[0], axis[-1] + 1] for axis in used]).T / array.shape
        return Enclosure(start * (1 - fractions) + end * fractions)


def pixel_array(
    array: ArrayLike, lower: ArrayLike, upper: ArrayLike, error: type[GeosampleError]
) -> tuple[NDArray[Any], Floats]:
    """Check an array of pixels, and return it with 0 for missing data, and its `(2, d)` box."""
    try:
        filled = np.ma.filled(np.asanyarray(array), 0)
    except ValueError:
        raise error("The array's rows differ in length.") from None
    if filled.dtype.kind not in "biuf" or filled.ndim == 0 or filled.size == 0:
        raise error(f"Pixels must be an array of real numbers, not {filled.dtype} {filled.shape}.")
    if any(np.ndim(corner) and np.size(corner) != filled.ndim for corner in (lower, upper)):
        raise error(
            f"The array has shape {filled.shape}, so lower and upper must have {filled.ndim} "
            "coordinates each. For a colour picture, take one channel or Raster.from_image."
        )
    try:
        box = checked_box(lower, upper, filled.ndim)
    except RegionError as cause:
        raise error(*cause.args) from None
    return np.where(np.isnan(filled), 0, filled) if filled.dtype.kind == "f" else filled, box

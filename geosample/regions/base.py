"""The contract that every region keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Bools, Floats, axis_names
from geosample._checks import finite_array, positive
from geosample._threads import all_cores, map_slices
from geosample.errors import BoundsWarning, RegionError, warn
from geosample.io.crs import Crs
from geosample.regions.matrices import has_full_rank, homogeneous, rotation
from geosample.regions.verdicts import Verdicts

if TYPE_CHECKING:
    from geosample.regions.slabs import SlabGrid

_COARSE = (
    "The region is so small for its distance from the origin that under 100,000 floats span it. "
    "Points and volumes will show the rounding: move it nearer to the origin."
)


class EmptyRegionError(RegionError):
    """The region provably has no volume. A union can do without such a part."""


@dataclass(frozen=True)
class Enclosure:
    """A `(2, d)` box around a region. `doubt`, if any, is the warning that goes with it."""

    box: Floats
    proved: bool = True
    doubt: str | None = None


class Region(ABC):
    """An immutable set of points in `dim` dimensions.

    Combine regions with `|`, `&` and `-`. The other side may be anything that `as_region` takes.

    >>> import geosample as gs
    >>> bead = gs.Ball([0, 0, 0], 1) - "x^2 + y^2 < 0.1"
    >>> bead.contains([[0, 0, 0], [0.5, 0, 0]]).tolist()
    [False, True]
    """

    dim: int
    _crs: Crs | None = None  # of the first two coordinates
    _is_opaque = False  # it calls a user's function, which can't judge cells or be put on threads
    _can_gain_axes = False  # its dimension is only that of the highest variable in a formula

    @abstractmethod
    def _contains(self, coords: Floats) -> Bools:
        """Which of the `(d, n)` points are inside."""

    @abstractmethod
    def _classify(self, lower: Floats, upper: Floats) -> Verdicts:
        """A verdict on each closed cell, which `_contains` never contradicts.

        The corners are `(d, m)`, and may be infinite.
        """

    @abstractmethod
    def _enclose(self) -> Enclosure:
        """Find the bounding box. Raises `RegionError` if there is none."""

    def _own_grid(self, expected: int, workers: int) -> SlabGrid | None:
        """A grid over the region, if it has one at hand for drawing `expected` points."""
        return None

    def _expect(self, queries: int, workers: int) -> None:  # noqa: B027 (most have nothing to do)
        """Make ready for that many points at once, before threads share them out."""

    def _volume_factors(self) -> list[float] | None:
        """The volume as a product, which may not fit in a float, or None for no closed form."""
        return None

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        """`(d, count)` uniform points. Only for regions that have `_volume_factors`."""
        raise NotImplementedError

    def _halfspaces(self) -> tuple[Floats, Floats] | None:
        """`A` and `b`, if the region is known to be just where `A @ x <= b`."""
        return None

    def _clearance(self, coords: Floats, reach: Floats, inside: bool) -> Floats | None:
        """How far each point is within the inside (or the outside), if there is a closed form.

        It is 0 or less on the wrong side, and need not be right beyond `reach`.
        """
        if not inside or (halfspaces := self._halfspaces()) is None:
            return None
        normals, limits = halfspaces
        room = (limits[:, None] - normals @ coords) / np.linalg.norm(normals, axis=1)[:, None]
        return np.asarray(room.min(axis=0, initial=np.inf))

    def _with_dim(self, dim: int) -> Region:
        """The same formula in more dimensions. Only for regions that `_can_gain_axes`."""
        raise NotImplementedError

    @cached_property
    def _enclosure(self) -> Enclosure:
        enclosure = self._enclose()
        lower, upper = enclosure.box
        if not np.isfinite(upper / 2 - lower / 2).all() or np.abs(enclosure.box).max() > 1e300:
            raise RegionError("The region is too large for float64. Use larger units.")
        # A few floats across is no thickness, nor are the denormal floats around 0.
        least = 8 * np.spacing(np.maximum(np.abs(enclosure.box).max(axis=0), 1e-290))
        if (flat := upper - lower <= least).any():
            axis = int(flat.argmax())
            raise EmptyRegionError(
                f"The region has no volume: it is flat at {axis_names(self.dim)[axis]} = "
                f"{lower[axis] + 0.0:.9g}. Give it a thickness, or describe it in fewer dimensions."
            )
        if (upper - lower < 1e4 * least).any() and not enclosure.doubt:
            return replace(enclosure, doubt=_COARSE)
        return enclosure

    @property
    def _is_geographic(self) -> bool:
        return self._crs is not None and self._crs.is_geographic

    @property
    def bounds(self) -> Floats:
        """The `(2, d)` bounding box: the lower row, then the upper."""
        if self._enclosure.doubt:
            warn(self._enclosure.doubt, BoundsWarning)
        return self._enclosure.box + 0.0  # a copy, and never -0

    def contains(self, points: ArrayLike) -> Bools:
        """Which of the `(n, d)` points are inside, as `(n,)` truth values."""
        rows = _as_rows(points, self.dim)
        self._expect(len(rows), all_cores())
        return map_slices(
            lambda part: self._contains(np.ascontiguousarray(rows[part].T)),
            len(rows),
            1 if self._is_opaque else all_cores(),
        )

    def translate(self, v: ArrayLike) -> Region:
        """This region moved by the vector `v`."""
        return self.transform(homogeneous(np.eye(self.dim), finite_array(v, "v", self.dim)))

    def scale(self, s: ArrayLike) -> Region:
        """This region stretched about the origin, by one factor or by one for each axis."""
        factors = finite_array([s] * self.dim if np.ndim(s) == 0 else s, "s", self.dim)
        return self.transform(np.diag(factors))

    def rotate(self, angle: float, axis: ArrayLike | None = None) -> Region:
        """This region turned about the origin by `angle` radians, from x toward y.

        In three dimensions, `axis` is a direction to turn about, by the right-hand rule.

        >>> import geosample as gs
        >>> gs.Box([0, 0], [2, 1]).rotate(np.pi / 2).contains([[-0.5, 1.5], [1.5, 0.5]]).tolist()
        [True, False]
        """
        return self.transform(rotation(self.dim, angle, axis))

    def transform(self, matrix: ArrayLike) -> Region:
        """The image of this region under a homogeneous `(d + 1, d + 1)` or a `(d, d)` matrix."""
        dim, array = self.dim, finite_array(matrix, "matrix", None, None)
        if array.shape == (dim, dim):
            array = homogeneous(array, np.zeros(dim))
        if array.shape != (dim + 1, dim + 1):
            raise RegionError(
                f"A region in {dim} dimensions takes a ({dim + 1}, {dim + 1}) matrix, "
                f"not {array.shape}."
            )
        if not np.allclose(array[dim], np.eye(dim + 1)[dim], rtol=0, atol=1e-12):
            raise RegionError(f"The matrix's last row must be 0, ..., 0, 1, not {array[dim]}.")
        if not has_full_rank(array[:dim, :dim]):
            raise RegionError("The transform is singular, and would leave the region no volume.")
        if self._is_geographic:
            raise RegionError(
                "A region in longitude and latitude can't be moved or turned as if it were flat. "
                "Project it first, or make it with planar=True."
            )
        return self._transformed(array)

    def _transformed(self, matrix: Floats) -> Region:
        from geosample.regions.transforms import Transformed

        return Transformed(self, matrix)

    def extrude(self, height: float) -> Region:
        """The prism over this region, with a new last coordinate from 0 to `height`."""
        from geosample.regions.transforms import Extruded

        return Extruded(self, positive(height, "height"))

    def __or__(self, other: Any) -> Region:
        return _combine("union", self, other)

    def __ror__(self, other: Any) -> Region:
        return _combine("union", other, self)

    def __and__(self, other: Any) -> Region:
        return _combine("intersection", self, other)

    def __rand__(self, other: Any) -> Region:
        return _combine("intersection", other, self)

    def __sub__(self, other: Any) -> Region:
        return _combine("difference", self, other)

    def __rsub__(self, other: Any) -> Region:
        return _combine("difference", other, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        # A shapely geometry on the left never defers to __ror__, but its operators are ufuncs.
        if method == "__call__" and ufunc.__name__ in ("union", "intersection", "difference"):
            return _combine(ufunc.__name__, *args)
        return NotImplemented

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {self.dim}-D>"


def _as_rows(points: Any, dim: int) -> Floats:
    try:
        shape = np.shape(points)
    except ValueError:  # ragged, which finite_array puts into words
        shape = ()
    if shape in ((0,), (0, dim)):
        return np.empty((0, dim))
    if len(shape) == 1 and dim in (1, shape[0]):
        points = np.reshape(points, (-1, dim))
    if type(points) is np.ndarray and points.dtype == np.float64 and points.shape[1:] == (dim,):
        with np.errstate(all="ignore"):
            if np.isfinite(points.sum()):  # so there is nothing to convert or to refuse
                return points
    return finite_array(points, "points", None, dim)


def _combine(operation: str, left: Any, right: Any) -> Region:
    from geosample.regions.algebra import combine

    return combine(operation, left, right)

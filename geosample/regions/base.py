"""`Region`: what users do with any region."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Bools, Floats
from geosample._checks import finite_array, positive, whole_number
from geosample._threads import map_slices, worker_count
from geosample.errors import ArgumentError, BoundsWarning, RegionError, warn
from geosample.io.crs import warn_if_geographic
from geosample.regions.foreign import GeoLike, MeshLike
from geosample.regions.matrices import has_full_rank, homogeneous, normalizing, rotation
from geosample.regions.protocol import Geometry, Intersections, Nearest

if TYPE_CHECKING:
    from geosample.regions.boundary.trimmed import TrimmedBoundary
    from geosample.regions.kinds.mask import Mask


class Region(Geometry):
    """An immutable set of points in `dim` dimensions.

    Combine regions with `|`, `&` and `-`. The other side may be anything that `as_region` takes.

    Examples:
        >>> import geosample as gs
        >>> bead = gs.Ball([0, 0, 0], 1) - "x^2 + y^2 < 0.1"
        >>> bead.contains([[0, 0, 0], [0.5, 0, 0]]).tolist()
        [False, True]
    """

    # Whether `dim` was only inferred from a formula's highest variable, and so may be raised.
    _can_gain_axes = False
    _name: str | None = None  # the stem of the file that it was read from
    _is_ball = False  # a ball's boundary can be sampled in any dimension

    @property
    def bounds(self) -> Floats:
        """The `(2, d)` bounding box: the lower row, then the upper."""
        if self.enclosure.warning:
            warn(self.enclosure.warning, BoundsWarning)
        return self.enclosure.box + 0.0  # a copy, and never -0

    @property
    def part_names(self) -> list[str]:
        """A name for each number that the column `part` can hold. Empty if it has no parts."""
        return [str(number) for number in range(self.part_count)]

    def contains(self, points: ArrayLike) -> Bools:
        """Which points are inside.

        Args:
            points: `(n, d)` coordinates.

        Returns:
            `(n,)` truth values.

        Raises:
            ArgumentError: If the points have another dimension than the region.

        Examples:
            >>> import geosample as gs
            >>> gs.Ball([0, 0], 1).contains([[0.5, 0], [2, 0]]).tolist()
            [True, False]
        """
        return self._contains_many(_as_rows(points, self.dim).T)

    def signed_distance(self, points: ArrayLike, *, tol: float | None = None) -> Floats:
        """The Euclidean distance from each point to the boundary, negative inside.

        Args:
            points: `(n, d)` finite coordinates.
            tol: The error allowed, by default 1e-3 of the region's extent. Meshes, polygons and
                primitives are exact to rounding.

        Returns:
            `(n,)` distances.

        Raises:
            ArgumentError: If a point is not finite, or `tol` can't be met.

        Examples:
            >>> import geosample as gs
            >>> pair = gs.Ball([0, 0, 0], 1) | gs.Ball([1, 0, 0], 1)
            >>> pair.signed_distance([[0.5, 0, 0], [3, 0, 0]]).round(2).tolist()
            [-0.87, 1.0]
        """
        return self._closest(points, tol).distances

    def closest_point(self, points: ArrayLike, *, tol: float | None = None) -> Floats:
        """The nearest point of the boundary to each point.

        Args:
            points: `(n, d)` finite coordinates.
            tol: As in `signed_distance`.

        Returns:
            `(n, d)` points of the boundary.

        Raises:
            ArgumentError: If a point is not finite, or `tol` can't be met.

        Examples:
            >>> import geosample as gs
            >>> gs.Box([0, 0], [2, 1]).closest_point([[3, 3], [1, 0.25]]).tolist()
            [[2.0, 1.0], [1.0, 0.0]]
        """
        return np.ascontiguousarray(self._closest(points, tol).points.T)

    def cast_rays(self, origins: ArrayLike, directions: ArrayLike) -> Intersections:
        """Where each ray first meets the boundary, from outside or from inside.

        A ray that starts on the boundary does not hit it there.

        Args:
            origins: `(n, d)` finite coordinates, or one point for all the rays.
            directions: `(n, d)` vectors of any length but 0, or one for all the rays.

        Returns:
            The `(n,)` `distances`, the `(n, d)` `points`, and the outward unit `normals` there. A
            miss has the distance inf, and NaN for its point and normal.

        Raises:
            ArgumentError: If a direction is 0, or the counts differ.
            RegionError: If the region is not in 2 or 3 dimensions.

        Examples:
            >>> import geosample as gs
            >>> hits = gs.Box([0, 0], [2, 1]).cast_rays([1, 4], [[0, -1], [0, 1]])
            >>> hits.distances.round(9).tolist(), hits.normals[0].tolist()
            ([3.0, inf], [0.0, 1.0])
        """
        from geosample.regions.boundary.ray_casting import cast_rays

        origins = _as_rows(origins, self.dim, "origins")
        directions = _as_rows(directions, self.dim, "directions")
        warn_if_geographic(self.crs)
        return cast_rays(self, origins, directions)

    def offset(self, distance: float) -> Region:
        """This region grown, with rounded edges, or shrunk.

        Args:
            distance: How far the boundary moves outward. A negative one moves it inward.

        Returns:
            A new region.

        Raises:
            RegionError: If nothing is left.

        Examples:
            >>> import geosample as gs
            >>> gs.Box([0, 0], [2, 1]).offset(0.5).contains([[2.4, 1], [2.4, 1.4]]).tolist()
            [True, False]
        """
        from geosample.regions.boundary.offset import Offset

        amount = float(finite_array(distance, "distance"))
        return Offset(self, amount) if amount else self

    def to_pyvista(self, *, resolution: int = 128) -> Any:
        """The boundary as a mesh, with its sharp edges and its small parts. Flat faces are exact.

        Args:
            resolution: Curved faces are within 2e-4 of the region's extent. Each doubling from
                128 makes that four times finer.

        Returns:
            `pyvista.PolyData`: closed triangles that face outward, or lines in 2-D.

        Raises:
            MissingLibraryError: If pyvista is not installed.

        Examples:
            >>> import geosample as gs
            >>> round(gs.Box([0, 0, 0], [1, 2, 3]).to_pyvista().volume, 6)
            6.0
        """
        from geosample.regions.boundary.polydata import to_pyvista

        return to_pyvista(self, whole_number(resolution, "resolution", least=2))

    def voxelize(self, spacing: ArrayLike) -> Mask:
        """The voxels (or pixels) whose centres are inside.

        The grid is the smallest that covers the bounding box, and is centred on it. So it fills a
        box exactly if the spacing divides its sides.

        Args:
            spacing: The side of a voxel: one length, or `(d,)` of them.

        Returns:
            A `Mask`, with `.array` and `.save`.

        Raises:
            ArgumentError: If the spacing is not above 0, or the grid won't fit in memory.

        Examples:
            >>> import geosample as gs
            >>> gs.Simplex([[0, 0], [3, 0], [0, 2]]).voxelize(1).array.astype(int).tolist()
            [[1, 1], [1, 0], [0, 0]]
        """
        from geosample.regions.voxels import voxelize

        return voxelize(self, spacing)

    def translate(self, v: ArrayLike) -> Region:
        """This region, moved.

        Args:
            v: The `(d,)` vector to move by.

        Returns:
            A new region.

        Raises:
            RegionError: If `v` is not d finite numbers.

        Examples:
            >>> import geosample as gs
            >>> gs.Box([0, 0], [1, 1]).translate([2, 0]).contains([[2.5, 0.5]]).tolist()
            [True]
        """
        return self.transform(homogeneous(np.eye(self.dim), finite_array(v, "v", self.dim)))

    def scale(self, s: ArrayLike) -> Region:
        """This region, stretched about the origin.

        Args:
            s: One factor, or `(d,)` factors, one for each axis.

        Returns:
            A new region.

        Raises:
            RegionError: If a factor is 0 or not finite.

        Examples:
            >>> import geosample as gs
            >>> gs.Ball([0, 0], 1).scale([3, 1]).contains([[2.5, 0], [0, 2.5]]).tolist()
            [True, False]
        """
        factors = finite_array([s] * self.dim if np.ndim(s) == 0 else s, "s", self.dim)
        return self.transform(np.diag(factors))

    def rotate(self, angle: float, axis: ArrayLike | None = None) -> Region:
        """This region, turned about the origin.

        Args:
            angle: In radians, from x toward y.
            axis: In three dimensions, a `(3,)` direction to turn about, by the right-hand rule.

        Returns:
            A new region.

        Raises:
            RegionError: If the angle is not finite, or the axis is 0.

        Examples:
            >>> import geosample as gs
            >>> turned = gs.Box([0, 0], [2, 1]).rotate(np.pi / 2)
            >>> turned.contains([[-0.5, 1.5], [1.5, 0.5]]).tolist()
            [True, False]
        """
        return self.transform(rotation(self.dim, angle, axis))

    def transform(self, matrix: ArrayLike) -> Region:
        """The image of this region under an affine map.

        Args:
            matrix: A homogeneous `(d + 1, d + 1)` matrix as in trimesh, or a `(d, d)` one.

        Returns:
            A new region.

        Raises:
            RegionError: If the matrix is singular, or has another shape.

        Examples:
            >>> import geosample as gs
            >>> sheared = gs.Box([0, 0], [1, 1]).transform([[1, 1], [0, 1]])
            >>> sheared.contains([[1.5, 0.9]]).tolist()
            [True]
        """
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
        if self.is_geographic:
            raise RegionError(
                "A region in longitude and latitude can't be moved or turned as if it were flat. "
                "Project it first, or make it with planar=True."
            )
        return self._transformed(array)

    def normalized(self) -> Region:
        """This region, centred on its box and scaled so that the longest side is 2.

        A mesh stays a mesh, with its colours, faces and fields. Its box is that of its faces as
        they were given, so it may be open.

        Returns:
            A new region, within -1 and 1 along every axis.

        Raises:
            RegionError: If the region is unbounded, or in longitude and latitude.

        Examples:
            >>> import geosample as gs
            >>> gs.Box([0, 0], [8, 4]).normalized().bounds.tolist()
            [[-1.0, -0.5], [1.0, 0.5]]
        """
        surface = self.surface()
        return self.transform(normalizing(self.bounds if surface is None else surface.box))

    def extrude(self, height: float) -> Region:
        """The prism over this region.

        Args:
            height: The new last coordinate runs from 0 to this.

        Returns:
            A new region, of one more dimension.

        Raises:
            RegionError: If `height` is not above 0.

        Examples:
            >>> import geosample as gs
            >>> gs.Ball([0, 0], 1).extrude(3).bounds.tolist()
            [[-1.0, -1.0, 0.0], [1.0, 1.0, 3.0]]
        """
        from geosample.regions.transforms import Extruded

        return Extruded(self, positive(height, "height"))

    def __or__(self, other: RegionLike) -> Region:
        return _boolean("union", self, other)

    def __ror__(self, other: RegionLike) -> Region:
        return _boolean("union", other, self)

    def __and__(self, other: RegionLike) -> Region:
        return _boolean("intersection", self, other)

    def __rand__(self, other: RegionLike) -> Region:
        return _boolean("intersection", other, self)

    def __sub__(self, other: RegionLike) -> Region:
        return _boolean("difference", self, other)

    def __rsub__(self, other: RegionLike) -> Region:
        return _boolean("difference", other, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        # A shapely geometry on the left never defers to __ror__, but its operators are ufuncs.
        if method == "__call__" and ufunc.__name__ in ("union", "intersection", "difference"):
            return _boolean(ufunc.__name__, *args)
        return NotImplemented

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {self.dim}-D>"

    # Hooks for the code in `regions` alone.

    def _closest(self, points: ArrayLike, tol: float | None) -> Nearest:
        from geosample.regions.boundary.closest import closest

        coords = np.ascontiguousarray(_as_rows(points, self.dim).T)
        tolerance = None if tol is None else positive(tol, "tol", ArgumentError)
        warn_if_geographic(self.crs)
        return closest(self, coords, tolerance)

    def _contains_many(self, coords: Floats) -> Bools:
        """As `solid_contains`, but with the points split among threads."""
        self._prepare_for(coords.shape[1], worker_count())
        return map_slices(
            lambda part: self.solid_contains(np.ascontiguousarray(coords[:, part])),
            coords.shape[1],
            1 if self.is_black_box else worker_count(),
        )

    def _prepare_for(self, queries: int, workers: int) -> None:
        """Prepare any index for that many point queries, before they are split among threads."""

    def _with_dim(self, dim: int) -> Region:
        """The same formula in more dimensions. Only for regions that `_can_gain_axes`."""
        raise NotImplementedError

    def _transformed(self, matrix: Floats) -> Region:
        from geosample.regions.transforms import Transformed

        return Transformed(self, matrix)

    def _boundary_within(self, box: Floats) -> TrimmedBoundary:
        """The boundary, for the search that has yet to tighten `box`."""
        from geosample.regions.boundary.trimmed import TrimmedBoundary

        return TrimmedBoundary.within(self, box)

    def _box_of_image(self, linear: Floats) -> Floats | None:
        """The tight box of the region's image under a `(d, d)` matrix, if it has a closed form."""
        return None

    @property
    def _operand_count(self) -> int:
        """How many part numbers the region takes up as an operand of a larger CSG expression."""
        return 1


RegionLike: TypeAlias = Region | str | os.PathLike[str] | MeshLike | GeoLike | Callable[..., Any]


def _as_rows(points: Any, dim: int, name: str = "points") -> Floats:
    """Check the user's points, and return them as an `(n, dim)` array of float64."""
    try:
        shape = np.shape(points)
    except ValueError:  # the rows differ in length, which finite_array reports
        shape = ()
    if shape in ((0,), (0, dim)):
        return np.empty((0, dim))
    if len(shape) == 1 and dim in (1, shape[0]):
        points = np.reshape(points, (-1, dim))
    if type(points) is np.ndarray and points.dtype == np.float64 and points.shape[1:] == (dim,):
        with np.errstate(all="ignore"):
            if np.isfinite(points.sum()):  # so there is nothing to convert or to refuse
                return points
    return finite_array(points, name, None, dim)


def _boolean(operation: str, left: Any, right: Any) -> Region:
    from geosample.regions.convert import combine

    return combine(operation, left, right)

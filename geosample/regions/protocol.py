"""The protocol of regions: all that the other parts of geosample may ask of one.

Every region answers the four *queries*. A *capability* is a shortcut that only some regions have,
and the others return None. Callers therefore ask for the capability, and never check the region's
type. `regions.boundary` builds surface points, distances and rays on the queries, for all regions.

Points are `(d, n)` coords, and the corners of cells are `(d, m)`. Nothing here checks its input,
and none of it is public. `tests/regions/test_contract.py` holds each region to all of it.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from geosample._arrays import Bools, Floats, Ints, axis_names
from geosample.datasets.fields import Fields
from geosample.errors import RegionError
from geosample.formula.field import Field
from geosample.io.crs import Crs
from geosample.regions.regularisation import regularised
from geosample.regions.sheets.base import Sheet
from geosample.regions.surface import Surface
from geosample.spatial.facets.slabs import SlabGrid
from geosample.spatial.precision import coincidence_tolerance
from geosample.spatial.verdicts import INSIDE, Verdicts

# `is_box` shrinks the box by this fraction, so that it doesn't matter whether its faces are inside.
_BOX_MARGIN = 1e-9
# A step in a skew direction, of this many precisions, all but surely leaves a skin or a crack.
SKEW, _CLEAR_OF_SKINS = np.array([[0.3617], [0.5419], [0.7583]]), 4096
_ROUNDING_WARNING = (
    "The region is so small for its distance from the origin that under 100,000 floats span it. "
    "Points and volumes will show the rounding: move it nearer to the origin."
)


class EmptyRegionError(RegionError):
    """The region provably has no volume. A union catches this, and ignores that operand."""


@dataclass(frozen=True)
class Enclosure:
    """A region's `(2, d)` axis-aligned bounding box.

    `proved` is False if the box may miss a part of the region. `warning` is for the user.
    """

    box: Floats
    proved: bool = True
    warning: str | None = None


class ClosedForm(NamedTuple):
    """A region's volume, and a map from the unit cube that fills the region uniformly."""

    volume_factors: list[float]  # the volume is their product, which may not fit in a float
    uniforms: int  # how many uniform numbers make one point
    place: Callable[[Floats], Floats]  # `(uniforms, n)` in [0, 1) to points; may overwrite them
    centroid: Floats  # (d,)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.place(rng.random((self.uniforms, count)))


class Halfspaces(NamedTuple):
    """The points where `normals @ x <= limits`."""

    normals: Floats
    limits: Floats


class Ellipsoids(NamedTuple):
    """The union of the images of the unit ball under `x -> semi_axes[k] @ x + centres[k]`."""

    centres: Floats
    semi_axes: Floats


class SweptBall(NamedTuple):
    """The points within `radius` of the segment from `centre - half_segment` to its opposite."""

    centre: Floats
    half_segment: Floats
    radius: float


class Nearest(NamedTuple):
    """Signed distances to the boundary, negative inside, and the `(d, n)` closest points.

    Where `is_exact` is False, the distance is only a lower bound in magnitude, and the point may be
    off the boundary.
    """

    distances: Floats
    points: Floats
    is_exact: Bools


class Intersections(NamedTuple):
    """Where each ray first meets a boundary. A miss has the distance inf, and NaN for the rest."""

    distances: Floats
    points: Floats
    normals: Floats


class Geometry(ABC):
    """A `Region`, as the rest of the package sees it."""

    dim: int
    crs: Crs | None = None  # of the first two coordinates
    # Whether it calls a user's function, which can't classify cells or be run on threads.
    is_black_box = False

    # Whether `contains_columns` is known to have no skins or cracks, where faces coincide.
    is_regular = False

    leaf_count = 1  # the shapes that it is built from
    part_count = 0  # how many parts `parts_at` tells apart

    # Queries.

    @abstractmethod
    def contains_columns(self, coords: Floats) -> Bools:
        """Which of the points are inside."""

    @abstractmethod
    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        """Classify each closed cell as INSIDE, OUTSIDE or BOUNDARY. Corners may be infinite.

        The test is conservative: INSIDE and OUTSIDE hold for every point of the cell.
        """

    @abstractmethod
    def _enclose(self) -> Enclosure:
        """Find the bounding box, which callers read as `enclosure`."""

    @abstractmethod
    def sheets(self, window: Floats) -> list[Sheet]:
        """Surfaces that together contain the boundary within the `(2, d)` window, in 2-D or 3-D."""

    # Capabilities.

    def closed_form(self) -> ClosedForm | None:
        """The exact volume, and a map that gives uniform points without rejection."""
        return None

    def halfspaces(self) -> Halfspaces | None:
        """The faces, if the region is known to be a convex polytope."""
        return None

    def ellipsoids(self) -> Ellipsoids | None:
        """The ellipsoids or balls that the region is the union of, if it is known to be one."""
        return None

    def swept_ball(self) -> SweptBall | None:
        """Its segment and its radius, if the region is known to be a capsule."""
        return None

    def nearest(self, coords: Floats) -> Nearest | None:
        """The signed distances and closest points of the boundary, by a closed form."""
        return None

    def boundary_area(self) -> float | None:
        """The exact area of the boundary, where the areas of its sheets don't give it."""
        return None

    def face_tolerance(self, extent: float) -> float:
        """The gap within which its faces coincide with others, in a region of that extent."""
        return float(coincidence_tolerance(extent, 0.0))

    def parts_at(self, inner: Floats, outer: Floats | None = None) -> Ints | None:
        """The number of the first part that contains each point of `inner`.

        For points of the boundary, `inner` and `outer` lie just to either side of it. The result is
        then the first part that contains exactly one of the two.
        """
        return None

    def fields(self) -> Fields | None:
        """The arrays of the dataset that the region was made or cut from."""
        return None

    def colored_models(self) -> list[Surface]:
        """The meshes with colours that the region was made from, where they now lie."""
        return []

    def level(self) -> Field | None:
        """A level-set function, as a formula that is at most 0 exactly in the region."""
        return None

    def surface(self) -> Surface | None:
        """The triangles of a mesh as they were given, or the edges of a polygon's outline."""
        return None

    def own_grid(self, expected: int, workers: int) -> SlabGrid | None:
        """The uniform grid of a mesh's or polygon's index, tuned for drawing `expected` points."""
        return None

    def box_of_pixels(self, shape: tuple[int, ...]) -> Floats | None:
        """The box that an array of that shape fills, if the region was made from one."""
        return None

    # Derived from the queries.

    @cached_property
    def enclosure(self) -> Enclosure:
        """The bounding box. Raises `RegionError` if there is none, or it has no volume."""
        enclosure = self._enclose()
        # These are plain floats, since a small job would feel each call of NumPy.
        sides = enclosure.box.T.tolist()
        if not all(abs(end) <= 1e300 for side in sides for end in side):
            raise RegionError("The region is too large for float64. Use larger units.")
        # A width of a few floats counts as flat, and so does the range of denormals around 0.
        floats = [(b - a) / math.ulp(max(abs(a), abs(b), 1e-290)) for a, b in sides]
        if min(floats) <= 8:
            axis = [count <= 8 for count in floats].index(True)
            raise EmptyRegionError(
                f"The region has no volume: it is flat at {axis_names(self.dim)[axis]} = "
                f"{sides[axis][0] + 0.0:.9g}. Give it a thickness, or describe it in fewer "
                "dimensions."
            )
        if min(floats) < 8e4 and not enclosure.warning:
            return replace(enclosure, warning=_ROUNDING_WARNING)
        return enclosure

    def precision_in(self, box: Floats) -> float:
        """The gap within which faces count as one, if the region is bounded by that box."""
        extent = np.ptp(box, axis=0).max()
        tolerance, finest = self._known_face_tolerance(extent), coincidence_tolerance(extent, 0.0)
        # However coarse a regular region's faces are, they coincide with no others.
        if tolerance > finest and self.is_regular:
            tolerance = finest
        return float(max(tolerance, coincidence_tolerance(0.0, np.abs(box).max())))

    def _known_face_tolerance(self, extent: float) -> float:
        """It is kept, since many operands take a while to ask."""
        known: dict[float, float] = vars(self).setdefault("_face_tolerances", {})
        if extent not in known:
            known[extent] = self.face_tolerance(extent)
        return known[extent]

    def coarseness_in(self, box: Floats) -> float:
        """The precision, if skins may be so thick that random points fall in them. Or else 0."""
        extent = np.ptp(box, axis=0).max()
        tolerance = self._known_face_tolerance(extent)
        is_coarse = self.dim <= 3 and tolerance > 16 * coincidence_tolerance(extent, 0.0)
        return tolerance if is_coarse and self.surface() is None and not self.is_regular else 0.0

    @cached_property
    def precision(self) -> float:
        """As `precision_in` its own box, or 0 if it has none."""
        try:
            return self.precision_in(self.enclosure.box)
        except RegionError:
            return 0.0

    def solid_contains(self, coords: Floats) -> Bools:
        """As `contains_columns`, with the skins and cracks gone that are thinner than `precision`.

        It differs on next to no volume, and is for points that may lie just on a face.
        """
        if self.dim > 3 or self.is_regular:
            return self.contains_columns(coords)
        if (box := self._box_if_any) is None:
            return self.contains_columns(coords)
        return self.solid_contains_in(box, coords)

    def roughly_contains(self, coords: Floats, blur: float) -> Bools:
        """As `solid_contains`, but faster, and either way within `blur` of the boundary."""
        if self.dim > 3 or self.is_regular or blur < _CLEAR_OF_SKINS * self.precision:
            return self.solid_contains(coords)
        return self.contains_columns(coords + blur * SKEW[: self.dim])

    def solid_contains_in(self, box: Floats, coords: Floats) -> Bools:
        """As `solid_contains`, if the region is bounded by that box. An empty box has no rows."""
        if not len(box):
            return np.zeros(coords.shape[1], dtype=bool)
        if self.dim > 3:
            return self.contains_columns(coords)
        return regularised(self.contains_columns, coords, self.precision_in(box), box)

    @cached_property
    def _box_if_any(self) -> Floats | None:
        try:
            return self.enclosure.box
        except EmptyRegionError:
            return np.empty((0, self.dim))
        except RegionError:
            return None

    @property
    def is_box(self) -> bool:
        """Whether the region is proved to fill its bounding box."""
        box = self.enclosure.box
        width = np.ptp(box, axis=0)
        margin = np.minimum(_BOX_MARGIN * width + 2**10 * np.spacing(np.abs(box).max()), width / 4)
        lower, upper = (box + margin * [[1], [-1]])[:, :, None]
        return self.enclosure.proved and bool(self.classify(lower, upper)[0] == INSIDE)

    @property
    def is_geographic(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what was cached for speed, which can be far larger than the shape."""
        cached = {"_boundary", "_face_tolerances"} | {
            name
            for name in vars(self)
            if isinstance(getattr(type(self), name, None), cached_property) and name != "enclosure"
        }
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __copy__(self) -> Self:
        clone = object.__new__(type(self))
        vars(clone).update(vars(self))  # with the caches, unlike a pickle
        return clone

    def with_enclosure(self, enclosure: Enclosure) -> Self:
        """The same region, in a box that is already known to hold it."""
        clone = copy.copy(self)
        clone.enclosure = enclosure
        return clone

    def without_crs(self) -> Self:
        """The same region, with its coordinates taken as plain numbers."""
        clone = copy.copy(self)
        clone.crs = None
        return clone

"""The union of many balls."""

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Bools, Floats, Ints
from geosample._checks import finite_array
from geosample._kernel import lean_kernel, prefetch, unsigned
from geosample.errors import RegionError
from geosample.formula.graph import as_level, fold, variables
from geosample.formula.machine.program import Program
from geosample.regions.base import Region
from geosample.regions.operands import FormulaGroup, OperandIndex
from geosample.regions.protocol import Ellipsoids, Enclosure
from geosample.regions.sheets.base import Exposure, Sheet
from geosample.regions.sheets.profiles import Spheres
from geosample.spatial.verdicts import Verdicts

_PREFETCH_DISTANCE = 16  # how many points ahead the kernel prefetches a ball


class Balls(Region):
    """The union of many balls, which may overlap.

    A query costs about log k, so the pore space of a packing is an ordinary region.

    Args:
        centers: `(k, d)` coordinates.
        radii: One radius, or `(k,)` of them.

    Raises:
        RegionError: If a radius is not above 0, or a centre is not finite.

    Examples:
        >>> import geosample as gs
        >>> box = gs.Box([0, 0], [4, 2])
        >>> (box - Balls([[1, 1], [3, 1]], [1, 0.5])).contains([[1.9, 1], [2.1, 1]]).tolist()
        [False, True]
    """

    is_regular = True

    def __init__(self, centers: ArrayLike, radii: ArrayLike) -> None:
        self._centres = finite_array(centers, "centers", None, None).T.copy()
        self.dim, count = self._centres.shape
        self.part_count = count
        self._radii = finite_array(radii if np.ndim(radii) else [radii] * count, "radii", count)
        if self._radii.min() <= 0:
            raise RegionError(f"Every radius must be above 0, not {self._radii.min():g}.")
        *x, radius = variables(2 * self.dim + 1)
        squares = (((x[axis] - x[self.dim + axis]) / radius) ** 2 for axis in range(self.dim))
        program = Program(as_level(fold("add", squares) <= 1))
        group = _BallGroup(program, np.vstack([self._centres, self._radii]).T.copy())
        self._corners = np.array([self._centres - self._radii, self._centres + self._radii])
        self._operands = OperandIndex(
            self._corners, np.ones(count, dtype=bool), [(group, np.arange(count))]
        )

    @property
    def centers(self) -> Floats:
        """A `(k, d)` copy."""
        return self._centres.T.copy()

    @property
    def radii(self) -> Floats:
        """A `(k,)` copy."""
        return self._radii.copy()

    def contains_columns(self, coords: Floats) -> Bools:
        return self._operands.apply_to_points(coords, np.zeros(coords.shape[1], dtype=bool))

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        return self._operands.apply_to_cells(lower, upper, np.zeros(lower.shape[1], dtype=np.int8))

    def _enclose(self) -> Enclosure:
        return Enclosure(np.array([self._corners[0].min(axis=1), self._corners[1].max(axis=1)]))

    def sheets(self, window: Floats) -> list[Sheet]:
        return [Spheres.of(self._centres, self._radii, Exposure.NEVER_OUTSIDE)]

    def ellipsoids(self) -> Ellipsoids:
        return Ellipsoids(self.centers, self._radii[:, None, None] * np.eye(self.dim))

    def parts_at(self, inner: Floats, outer: Floats | None = None) -> Ints:
        return self._operands.first_part_at(inner, outer)

    def face_tolerance(self, extent: float) -> float:
        return super().face_tolerance(min(extent, 2 * self._radii.max()))

    def __repr__(self) -> str:
        return f"<{len(self._radii):,} Balls in {self.dim}-D>"


class _BallGroup(FormulaGroup):
    """Tests points with a kernel that matches the program, and needs no copy of each one's ball."""

    def contains(self, coords: Floats, members: Ints) -> Bools:
        inside = np.empty(len(members), dtype=bool)
        _in_balls(coords, self.constants, members, inside)
        return inside


@lean_kernel
def _in_balls(coords: Floats, balls: Floats, members: Ints, inside: Bools) -> None:
    dim = len(coords)
    for n in range(len(members)):
        prefetch(
            balls, members[unsigned(min(n + _PREFETCH_DISTANCE, len(members) - 1))] * (dim + 1)
        )
        ball, total = balls[unsigned(members[n])], 0.0
        for axis in range(dim):
            total += ((coords[axis, n] - ball[axis]) / ball[dim]) ** 2
        inside[n] = total <= 1

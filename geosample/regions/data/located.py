"""Points whose cells are known, and the values of the nodes' arrays at them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel, multiply_add, unsigned
from geosample._vectors import Vector, row
from geosample.regions.data.shapes import PIXEL, TETRAHEDRON, TRIANGLE, VOXEL, WEDGE


class Spots(NamedTuple):
    """For each point: its cell and that cell's row of a table, or -1, and its place in it."""

    cells: Ints
    rows: Ints
    places: Floats

    @classmethod
    def empty(cls, count: int) -> "Spots":
        return cls(np.empty(count, np.int64), np.empty(count, np.int64), np.empty((count, 3)))

    def part(self, points: slice) -> "Spots":
        return Spots(self.cells[points], self.rows[points], self.places[points])


class Located(NamedTuple):
    """`kinds` and `nodes` are the table. A regular grid's has one row, which `rows` are added to.

    `others` are those of the points that take their values from other cells than the table's.
    """

    spots: Spots
    kinds: Ints
    nodes: Ints  # (m, 8)
    others: "tuple[Ints, Located] | None" = None

    def interpolated(
        self, values: NDArray[Any], clipped: bool = False, out: Floats | None = None
    ) -> Floats:
        """From rows for the nodes. If `clipped`, none goes beyond its own cell's values."""
        table = np.require(values, np.float64, ["C", "W"]).reshape(len(values), -1)
        out = np.empty((len(self.spots.cells), *values.shape[1:])) if out is None else out
        flat = out.reshape(len(out), table.shape[1])
        _interpolate(self.spots, self.kinds, self.nodes, table, clipped, flat)
        if self.others is not None:
            out[self.others[0]] = self.others[1].interpolated(values, clipped)
        return out


@inlined
def _weights(kind: int, place: Vector) -> tuple[float, ...]:
    """Of eight nodes. A pyramid's last four are its apex, and in the plane t is 0."""
    r, s, t = place
    if (kind == TETRAHEDRON) | (kind == TRIANGLE):
        return 1 - r - s - t, r, s, t, 0.0, 0.0, 0.0, 0.0
    if kind == WEDGE:
        return (
            (1 - r - s) * (1 - t),
            r * (1 - t),
            s * (1 - t),
            (1 - r - s) * t,
            r * t,
            s * t,
            0.0,
            0.0,
        )
    a, b, c, d = (1 - r) * (1 - s), r * (1 - s), r * s, (1 - r) * s
    if (kind == VOXEL) | (kind == PIXEL):
        c, d = d, c
    return a * (1 - t), b * (1 - t), c * (1 - t), d * (1 - t), a * t, b * t, c * t, d * t


@inlined
def _value(
    values: Floats, column: int, nodes: Ints, first: int, weights: tuple[float, ...]
) -> float:
    even = odd = 0.0
    for k in range(0, 8, 2):
        even = multiply_add(values[unsigned(first + nodes[k]), column], weights[k], even)
        odd = multiply_add(values[unsigned(first + nodes[k + 1]), column], weights[k + 1], odd)
    return even + odd


@lean_kernel
def _interpolate(
    spots: Spots, kinds: Ints, nodes: Ints, values: Floats, clipped: bool, out: Floats
) -> None:
    is_regular, width = len(kinds) == 1, out.shape[1]
    for n in range(len(out)):
        if spots.rows[n] < 0:
            for column in range(width):
                out[n, column] = np.nan
            continue
        cell, first = unsigned(spots.rows[n] * (not is_regular)), spots.rows[n] * is_regular
        own, weights = nodes[cell], _weights(kinds[cell], row(spots.places, n))
        if width == 1 and not clipped:
            out[n, 0] = _value(values, width - 1, own, first, weights)
            continue
        for column in range(width):
            total = _value(values, column, own, first, weights)
            if clipped and total == total:
                least, most = np.inf, -np.inf
                for node in own:
                    value = values[unsigned(first + node), column]
                    least, most = min(least, value), max(most, value)
                total = min(max(total, least), most)
            out[n, column] = total

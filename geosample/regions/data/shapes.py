"""The shape functions of VTK's linear cells, and interpolation by them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints
from geosample._kernel import THREE, TWO, inlined, lean_kernel, scratch, unsigned
from geosample._vectors import Vector, row

# By VTK's number for a kind of cell. A node's three factors: a capital is 1 less that coordinate,
# p is 1 - r - s, and o is 1 - r - s - t.
_SHAPES = {
    5: "p11 r11 s11",  # triangle
    8: "RS1 rS1 Rs1 rs1",  # pixel
    9: "RS1 rS1 rs1 Rs1",  # quadrilateral
    10: "o11 r11 s11 t11",  # tetrahedron
    11: "RST rST RsT rsT RSt rSt Rst rst",  # voxel
    12: "RST rST rsT RsT RSt rSt rst Rst",  # hexahedron
    13: "pT1 rT1 sT1 pt1 rt1 st1",  # wedge
    14: "RST rST rsT RsT t11",  # pyramid
}
# Simplices that together hold a cell, by their nodes: its faces with four corners, and its body.
_SIMPLICES = {
    9: ("", "0122 0233"),
    12: ("0123 4567 0154 1265 2376 3047", "0134 1236 1456 3467 1346"),
    13: ("0143 1254 2035", "0123 1234 2345"),
    14: ("0123", "0124 0234"),
}
_TRIANGLE, PIXEL, _TETRAHEDRON, VOXEL, _HEXAHEDRON, _WEDGE, _PYRAMID = 5, 8, 10, 11, 12, 13, 14
LINEAR_KINDS = {2: (5, 8, 9), 3: (10, 11, 12, 13, 14)}  # by dimension
SIZES = np.array([len(_SHAPES.get(kind, "").split()) for kind in range(15)])
MIDDLES = np.full((15, 3), 0.5)  # of each kind, in its own coordinates
MIDDLES[[_TRIANGLE, _TETRAHEDRON, _WEDGE], :2], MIDDLES[[_TETRAHEDRON, _PYRAMID], 2] = 0.3, 0.3
_EIGHT = 2 * THREE + TWO
# By kind and node, the places of its three factors among those of `_factors`.
_FACTORS = np.array(
    [
        ["rstRSTpo10".index(f) for f in _SHAPES.get(kind, "").replace(" ", "").ljust(24, "0")]
        for kind in range(15)
    ],
    np.uint8,
).reshape(15, 8, 3)


def _factors(r: Any, s: Any, t: Any) -> tuple[Any, ...]:
    return r, s, t, 1 - r, 1 - s, 1 - t, 1 - r - s, 1 - r - s - t, 0 * r + 1, 0 * r


def _terms() -> Floats:
    """By kind and node, the coefficients of 1, r, s, t, rs, rt, st and rst."""
    r, s, t = np.indices([2, 2, 2], dtype=float).reshape(3, 8)
    at_corners = np.array(_factors(r, s, t))[_FACTORS].prod(axis=2)
    terms = np.linalg.inv([r**0, r, s, t, r * s, r * t, s * t, r * s * t])
    return np.asarray(np.rint(at_corners @ terms))


def _simplices() -> Ints:
    """By kind, `(11, 4)` nodes: the faces from row 0, and the body from row 6. Other rows are 0."""
    table = np.zeros((15, 11, 4), np.int64)
    for kind, parts in _SIMPLICES.items():
        for first, part in zip((0, 6), parts, strict=True):
            for number, nodes in enumerate(part.split(), first):
                table[kind, number] = [*map(int, nodes)]
    return table


def face_beyond(kinds: Ints, places: Floats) -> Ints:
    """The face that each place is furthest beyond, where the other nodes weigh the least."""
    weights = np.take_along_axis(np.array(_factors(*places.T)).T[:, None], _FACTORS[kinds], axis=2)
    faces = SIMPLICES[kinds, :6]
    on_faces = np.take_along_axis(weights.prod(axis=2)[:, None], faces, axis=2).sum(axis=2)
    return np.asarray(np.where(faces.any(axis=2), on_faces, -np.inf).argmax(axis=1))


TERMS, SIMPLICES = _terms(), _simplices()
_factors_at = inlined(_factors)


@inlined
def excess(kind: int, place: Vector) -> float:
    """How far a place is beyond its cell."""
    r, s, t = place
    is_simplex = (kind == _TRIANGLE) | (kind == _TETRAHEDRON)
    summed = (r + s) * (is_simplex | (kind == _WEDGE)) + t * is_simplex
    return max(max(max(r, s), max(t, summed)) - 1, -min(r, s, t))


class Located(NamedTuple):
    """For each point: its cell or -1, that cell's row of `kinds` and `nodes`, and its place."""

    cells: Ints
    rows: Ints
    places: Floats
    kinds: Ints
    nodes: Ints  # (m, 8)

    def interpolated(
        self, values: NDArray[Any], clipped: bool = False, out: Floats | None = None
    ) -> Floats:
        """From rows for the nodes. If `clipped`, none goes beyond its own cell's values."""
        table = np.ascontiguousarray(values, dtype=np.float64).reshape(len(values), -1)
        out = np.empty((len(self.cells), *values.shape[1:])) if out is None else out
        _interpolate(_FACTORS, SIZES, self, table, clipped, out.reshape(len(out), table.shape[1]))
        return out


@inlined
def _weighed(values: Floats, column: int, nodes: Ints, weights: Floats, size: int) -> float:
    total = 0.0
    for node in range(size):
        total += values[unsigned(nodes[node]), column] * weights[node]
    return total


@lean_kernel
def _interpolate(
    table: Ints, sizes: Ints, located: Located, values: Floats, clipped: bool, out: Floats
) -> None:
    factors, weights = scratch(np.float64, 10, None), scratch(np.float64, 8, None)
    for n in range(len(out)):
        if located.cells[n] < 0:
            for column in range(out.shape[1]):
                out[n, column] = np.nan
            continue
        cell, (r, s, t) = unsigned(located.rows[n]), row(located.places, n)
        kind, nodes = unsigned(located.kinds[cell]), located.nodes[cell]
        own, found = table[kind], _factors_at(r, s, t)
        if kind == _HEXAHEDRON:  # the commonest, for which the table costs twice as much
            for k, across in enumerate(((1 - r) * (1 - s), r * (1 - s), r * s, (1 - r) * s)):
                weights[k], weights[k + 4] = across * (1 - t), across * t
        else:
            for k in range(10):
                factors[k] = found[k]
            for k in range(8):
                weights[k] = factors[own[k, 0]] * factors[own[k, 1]] * factors[own[k, 2]]
        for column in range(out.shape[1]):
            if sizes[kind] == _EIGHT:  # spelled out, so that the compiler unrolls it
                total = _weighed(values, column, nodes, weights, _EIGHT)
            else:
                total = _weighed(values, column, nodes, weights, sizes[kind])
            if clipped and total == total:
                least, most = np.inf, -np.inf
                for node in nodes:
                    least, most = min(least, values[node, column]), max(most, values[node, column])
                total = min(max(total, least), most)
            out[n, column] = total

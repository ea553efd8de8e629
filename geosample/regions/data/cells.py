"""Finding the cell that holds a point, and interpolating within it as VTK does.

Each node's shape function is a product of three affine factors of the cell's own coordinates. A
point is in the cell where no factor is negative.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import inlined, lean_kernel, unsigned
from geosample._vectors import Vector, cross, dot, minus, plus, row, times
from geosample.regions.trees.boxes import BoxTree
from geosample.regions.trees.nodes import in_space

_FACTORS = {"1": [0, 0, 0, 1], "o": [-1, -1, -1, 1], "p": [-1, -1, 0, 1]}
_FACTORS |= {name: np.eye(4)[axis].tolist() for axis, name in enumerate("rst")}
_FACTORS |= {name: (np.eye(4)[3] - np.eye(4)[axis]).tolist() for axis, name in enumerate("RST")}
# By VTK's number for a kind of cell. A capital is 1 less that coordinate.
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
PIXEL, VOXEL = 8, 11
LINEAR_KINDS = {2: (5, 8, 9), 3: (10, 11, 12, 13, 14)}  # by dimension
_SIZES = np.array([len(_SHAPES.get(kind, "").split()) for kind in range(15)])
_TABLE = np.zeros((15, 8, 3, 4))
for _kind, _nodes in _SHAPES.items():
    _TABLE[_kind, : _SIZES[_kind]] = [[_FACTORS[f] for f in node] for node in _nodes.split()]
_MIDDLE = 0.3, 0.3, 0.3
_WITHIN, _NEAR = 1e-9, 0.5  # how negative a factor may be, in a cell and just beyond the outermost
_MOST_MET = 340  # cells that a box is looked into for


class Located(NamedTuple):
    """For each point: its cell or -1, that cell's kind and `(n, 8)` nodes, and its place in it."""

    cells: Ints
    kinds: Ints
    nodes: Ints
    places: Floats

    def interpolated(self, values: NDArray[Any], clipped: bool = False) -> Floats:
        """From rows for the nodes. If `clipped`, none goes beyond its own cell's values."""
        table = np.ascontiguousarray(values, dtype=np.float64).reshape(len(values), -1)
        out = np.full((len(self.cells), table.shape[1]), np.nan)
        _interpolate(_TABLE, _SIZES, self, table, clipped, out)
        return out.reshape(len(out), *values.shape[1:])


class Cells:
    """Linear cells with `(m, 8)` nodes among the `(v, 3)` points. `ids` number them."""

    def __init__(self, points: Floats, kinds: Ints, nodes: Ints, ids: Ints, dim: int) -> None:
        self._points, self._kinds, self._nodes = points, kinds, nodes
        self._ids, self._dim = ids, dim
        corners = [points.take(column, axis=0).T[:dim] for column in nodes.T]
        lower, upper = np.minimum.reduce(corners), np.maximum.reduce(corners)
        margin = 1e-6 * (upper - lower).max(axis=0)
        self._tree = BoxTree(lower - margin, upper + margin)
        self._frames = np.empty((len(kinds), 13))
        _fit_frames(_TABLE, _SIZES, points, kinds, nodes, dim, self._frames)

    def locate(self, coords: Floats) -> Located:
        count, coords = coords.shape[1], coords[: self._dim]
        best, found, places = np.full(count, _NEAR), np.full(count, -1), np.zeros((count, 3))
        is_open, points = np.ones(count, dtype=bool), in_space(coords)
        mesh = _TABLE, _SIZES, self._points, self._kinds, self._nodes, self._dim, self._frames
        for asked, cells, _ in self._tree.pairs(coords, coords, is_open):
            _try(*mesh, points, asked, cells, best, found, places, is_open)
        ids = np.where(found < 0, -1, self._ids[found])
        return Located(ids, self._kinds[found], self._nodes.take(found, axis=0), places)

    def extremes(self, values: Floats, at_points: bool) -> Any:
        """From `(d, m)` boxes to the `(2, m)` least and greatest of the values in each."""
        own = values[self._nodes] if at_points else values[self._ids, None]
        return _Extremes(
            self._tree, np.fmin.reduce(own, axis=1), np.fmax.reduce(own, axis=1), self._dim
        )


class _Extremes(NamedTuple):
    tree: BoxTree
    least: Floats
    greatest: Floats
    dim: int

    def __call__(self, lower: Floats, upper: Floats) -> Floats:
        ranges = np.repeat([[np.inf], [-np.inf]], lower.shape[1], axis=1)
        for boxes, cells, crowded in self.tree.pairs(
            lower[: self.dim], upper[: self.dim], limit=_MOST_MET
        ):
            np.fmin.at(ranges[0], boxes, self.least[cells])
            np.fmax.at(ranges[1], boxes, self.greatest[cells])
            if len(crowded):
                ranges[:, crowded] = [[np.fmin.reduce(self.least)], [np.fmax.reduce(self.greatest)]]
        return ranges


@inlined
def _factor(factor: Floats, place: Vector) -> float:
    return float(factor[0] * place[0] + factor[1] * place[1] + factor[2] * place[2] + factor[3])


@inlined
def _excess(shapes: Floats, size: int, place: Vector) -> float:
    """How far a place is beyond its cell. These few factors include every one that it has."""
    least = min(
        _factor(shapes[1, 0], place), _factor(shapes[2, 0], place), _factor(shapes[2, 1], place)
    )
    for axis in range(3):
        least = min(least, _factor(shapes[0, axis], place), _factor(shapes[size - 1, axis], place))
    return -least


@inlined
def _map(
    shapes: Floats, size: int, points: Floats, nodes: Ints, dim: int, place: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """A place's offset from the first node, and the rows of the inverse of the Jacobian there."""
    x = r = s = (0.0, 0.0, 0.0)
    t = (0.0, 0.0, 3.0 - dim)
    for node in range(1, size):
        offset, own = minus(row(points, nodes[node]), row(points, nodes[0])), shapes[node]
        a, b, c = _factor(own[0], place), _factor(own[1], place), _factor(own[2], place)
        x = plus(x, times(offset, a * b * c))
        r = plus(r, times(offset, own[0, 0] * b * c + a * own[1, 0] * c + a * b * own[2, 0]))
        s = plus(s, times(offset, own[0, 1] * b * c + a * own[1, 1] * c + a * b * own[2, 1]))
        t = plus(t, times(offset, own[0, 2] * b * c + a * own[1, 2] * c + a * b * own[2, 2]))
    over = 1 / dot(r, cross(s, t))
    return x, times(cross(s, t), over), times(cross(t, r), over), times(cross(r, s), over)


@lean_kernel
def _fit_frames(
    table: Floats, sizes: Ints, points: Floats, kinds: Ints, nodes: Ints, dim: int, frames: Floats
) -> None:
    """Each cell's middle, the affine map back from there, and 1 if that is its whole map."""
    for cell in range(len(kinds)):
        kind, frame = kinds[cell], frames[cell]
        x, r, s, t = _map(table[kind], sizes[kind], points, nodes[cell], dim, _MIDDLE)
        frame[0], frame[1], frame[2] = plus(x, row(points, nodes[cell, 0]))
        frame[3], frame[4], frame[5], frame[6], frame[7], frame[8] = r + s
        frame[9], frame[10], frame[11] = t
        frame[12] = sizes[kind] == dim + 1 or kind in (PIXEL, VOXEL)


@lean_kernel
def _try(
    table: Floats,
    sizes: Ints,
    mesh: Floats,
    kinds: Ints,
    nodes: Ints,
    dim: int,
    frames: Floats,
    points: Floats,
    asked: Ints,
    cells: Ints,
    best: Floats,
    found: Ints,
    places: Floats,
    is_open: Bools,
) -> None:
    """Each point keeps the cell that it is least beyond."""
    for pair in range(len(asked)):
        n, cell = unsigned(asked[pair]), unsigned(cells[pair])
        if not is_open[n]:
            continue
        f, shapes, size = frames[cell], table[kinds[cell]], sizes[kinds[cell]]
        way = minus(row(points, asked[pair]), (f[0], f[1], f[2]))
        step = (
            dot(way, (f[3], f[4], f[5])),
            dot(way, (f[6], f[7], f[8])),
            dot(way, (f[9], f[10], f[11])),
        )
        place, is_solved = plus(_MIDDLE, step), f[12] > 0
        excess = _excess(shapes, size, place)
        for _ in range(0 if is_solved or excess > 2 else 40):  # Newton's method
            x, r, s, t = _map(shapes, size, mesh, nodes[cell], dim, place)
            way = minus(minus(row(points, asked[pair]), row(mesh, nodes[cell, 0])), x)
            step = dot(way, r), dot(way, s), dot(way, t)
            place, is_solved = plus(place, step), dot(step, step) < 1e-14
            if is_solved:
                excess = _excess(shapes, size, place)
                break
        if is_solved and excess < best[n]:
            best[n], found[n], is_open[n] = excess, cell, excess > _WITHIN
            places[n, 0], places[n, 1], places[n, 2] = place


@lean_kernel
def _interpolate(
    table: Floats, sizes: Ints, located: Located, values: Floats, clipped: bool, out: Floats
) -> None:
    for n in range(len(out)):
        kind, place = located.kinds[n], row(located.places, n)
        for column in range(out.shape[1] if located.cells[n] >= 0 else 0):
            total, least, most = 0.0, np.inf, -np.inf
            for node in range(sizes[kind]):
                own, value = table[kind, node], values[unsigned(located.nodes[n, node]), column]
                total += (
                    value * _factor(own[0], place) * _factor(own[1], place) * _factor(own[2], place)
                )
                least, most = min(least, value), max(most, value)
            out[n, column] = min(max(total, least), most) if clipped and total == total else total

"""Finding the cell that holds a point, and interpolating within it as VTK does.

Each node's shape function is a sum of the terms 1, r, s, t, rs, rt, st and rst in the cell's own
coordinates. So is the cell's map to space, which Newton's method inverts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Bools, Floats, Ints, groups
from geosample._kernel import ONE, THREE, TWO, ZERO, inlined, lean_kernel, unsigned
from geosample._vectors import Vector, cross, dot, minus, plus, row, set_row, times
from geosample.regions.trees.boxes import BoxTree
from geosample.regions.trees.nodes import in_space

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
PIXEL, VOXEL = 8, 11
LINEAR_KINDS = {2: (5, 8, 9), 3: (10, 11, 12, 13, 14)}  # by dimension
_SIZES = np.array([len(_SHAPES.get(kind, "").split()) for kind in range(15)])
_WEDGE = 13
_MIDDLE = 0.3, 0.3, 0.3
_WITHIN, _NEAR = 1e-9, 0.5  # how negative a factor may be, in a cell and just beyond the outermost
_MOST_MET = 340  # cells that a box is looked into for


def _coefficients() -> Floats:
    """By kind, node and term, from the shape functions' values at the corners of the unit cube."""
    r, s, t = np.indices([2, 2, 2], dtype=float).reshape(3, 8)
    factors = {"r": r, "s": s, "t": t, "R": 1 - r, "S": 1 - s, "T": 1 - t}
    factors |= {"1": r**0, "p": 1 - r - s, "o": 1 - r - s - t}
    values = np.zeros((len(_SIZES), 8, 8))
    for kind, nodes in _SHAPES.items():
        values[kind, : _SIZES[kind]] = [
            factors[a] * factors[b] * factors[c] for a, b, c in map(tuple, nodes.split())
        ]
    return np.rint(values @ np.linalg.inv([r**0, r, s, t, r * s, r * t, s * t, r * s * t]))


_TABLE = _coefficients()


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
        _interpolate(_TABLE, _SIZES, self, table, clipped, np.empty(8), out)
        return out.reshape(len(out), *values.shape[1:])


class Cells:
    """Linear cells with `(m, 8)` nodes among the `(v, 3)` points. `ids` number them."""

    def __init__(self, points: Floats, kinds: Ints, nodes: Ints, ids: Ints, dim: int) -> None:
        self._kinds, self._nodes, self._ids, self._dim = kinds, nodes, ids, dim
        corners = [points.take(column, axis=0).T[:dim] for column in nodes.T]
        lower, upper = np.minimum.reduce(corners), np.maximum.reduce(corners)
        margin = 1e-6 * (upper - lower).max(axis=0)
        self._tree = BoxTree(lower - margin, upper + margin)
        # Each cell's map, from its first node so that far cells lose no digits.
        is_affine = (_SIZES[kinds] == dim + 1) | np.isin(kinds, [PIXEL, VOXEL])
        self._maps = np.empty((len(kinds), 4 if is_affine.all() else 8, 3))
        for kind, own in groups(kinds):
            at = points[nodes[own, : _SIZES[kind]]]
            terms = _TABLE[kind, : _SIZES[kind], : self._maps.shape[1]]
            self._maps[own] = terms.T @ (at - at[:, :1])
        self._maps[:, 3, 2] += 3 - dim
        self._frames = np.empty((len(kinds), 5, 3))
        self._frames[:, 0], self._frames[:, 4, 0] = points[nodes[:, 0]], is_affine
        _fit_frames(self._maps, self._frames)

    def locate(self, coords: Floats) -> Located:
        count, coords = coords.shape[1], coords[: self._dim]
        best, found, places = np.full(count, _NEAR), np.full(count, -1), np.zeros((count, 3))
        is_open, points = np.ones(count, dtype=bool), in_space(coords)
        mesh = self._kinds, self._maps, self._frames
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
def _excess(kind: int, place: Vector) -> float:
    """How far a place is beyond its cell."""
    r, s, t = place
    summed = r + s + t if kind in (5, 10) else r + s if kind == _WEDGE else 0.0
    return max(max(max(r, s), max(t, summed)) - 1, -min(r, s, t))


@inlined
def _map(terms: Floats, place: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """A place's offset from the first node, and the rows of the inverse of the Jacobian there."""
    r, s, t = place
    by_r, by_s, by_t = row(terms, ONE), row(terms, TWO), row(terms, THREE)
    x = plus(plus(times(by_r, r), times(by_s, s)), times(by_t, t))
    if len(terms) > 4:
        rs, rt, st = row(terms, THREE + 1), row(terms, THREE + 2), row(terms, THREE + 3)
        rst = row(terms, THREE + 4)
        rs = plus(rs, times(rst, t))
        x = plus(plus(x, times(rs, r * s)), plus(times(rt, r * t), times(st, s * t)))
        by_r = plus(by_r, plus(times(rs, s), times(rt, t)))
        by_s = plus(by_s, plus(times(rs, r), times(st, t)))
        by_t = plus(plus(by_t, times(rst, r * s)), plus(times(rt, r), times(st, s)))
    over = 1 / dot(by_r, cross(by_s, by_t))
    u, v, w = cross(by_s, by_t), cross(by_t, by_r), cross(by_r, by_s)
    return x, times(u, over), times(v, over), times(w, over)


@lean_kernel
def _fit_frames(maps: Floats, frames: Floats) -> None:
    """A frame has the first node, the inverse Jacobian in the middle, and whether that is all."""
    for cell in range(len(maps)):
        _, u, v, w = _map(maps[cell], _MIDDLE)
        set_row(frames[cell], ONE, u)
        set_row(frames[cell], TWO, v)
        set_row(frames[cell], THREE, w)


@lean_kernel
def _try(
    kinds: Ints,
    maps: Floats,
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
        n, cell = asked[pair], unsigned(cells[pair])
        if not is_open[unsigned(n)]:
            continue
        frame = frames[cell]
        offset, is_solved = minus(row(points, n), row(frame, ZERO)), frame[4, 0] > 0
        u, v, w = row(frame, ONE), row(frame, TWO), row(frame, THREE)
        place = (dot(offset, u), dot(offset, v), dot(offset, w)) if is_solved else _MIDDLE
        for _ in range(0 if is_solved else 40):
            x, u, v, w = _map(maps[cell], place)
            way = minus(offset, x)
            step = dot(way, u), dot(way, v), dot(way, w)
            place, is_solved = plus(place, step), dot(step, step) < 1e-14
            if is_solved or not dot(step, step) < 100:
                break
        excess = _excess(kinds[cell], place)
        if is_solved and excess < best[n]:
            best[n], found[n], is_open[n] = excess, cell, excess > _WITHIN
            set_row(places, n, place)


@lean_kernel
def _interpolate(
    table: Floats,
    sizes: Ints,
    located: Located,
    values: Floats,
    clipped: bool,
    weights: Floats,
    out: Floats,
) -> None:
    for n in range(len(out)):
        kind, (r, s, t) = unsigned(located.kinds[n]), row(located.places, n)
        for node in range(sizes[kind]):
            c = table[kind, node]
            level = c[0] + c[1] * r + (c[2] + c[4] * r) * s
            weights[node] = level + t * (c[3] + c[5] * r + (c[6] + c[7] * r) * s)
        for column in range(out.shape[1] if located.cells[n] >= 0 else 0):
            total, least, most = 0.0, np.inf, -np.inf
            for node in range(sizes[kind]):
                value = values[unsigned(located.nodes[n, node]), column]
                total += value * weights[node]
                if clipped:
                    least, most = min(least, value), max(most, value)
            out[n, column] = min(max(total, least), most) if clipped and total == total else total

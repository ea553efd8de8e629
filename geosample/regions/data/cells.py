"""Finding the cell that holds a point.

A warped face is curved, while the region's boundary has two flat triangles for it. A point between
them is in no cell, but it is in the tetrahedron of that face's corners, which gives it its values.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, groups
from geosample._vectors import Vector
from geosample.regions.data.newton import WITHIN, Search, framed, try_cells
from geosample.regions.data.shapes import (
    LINEAR_KINDS,
    MIDDLES,
    PIXEL,
    SIMPLICES,
    SIZES,
    TERMS,
    VOXEL,
    Located,
    face_beyond,
)
from geosample.regions.trees.boxes import BoxTree

_CLOSE, _NEAR = 1e-6, 0.5  # how far beyond a cell a place may be: at once, and if nothing is better
_BY_FRAME = np.nan, np.nan, np.nan
_MOST_MET = 340  # cells that a box is looked into for


class Cells:
    """Linear cells with `(m, 8)` nodes among the `(v, 3)` points. `ids` number them."""

    def __init__(self, points: Floats, kinds: Ints, nodes: Ints, ids: Ints, dim: int) -> None:
        self._points, self._kinds, self._nodes = points, kinds, nodes
        self._ids, self._dim = ids, dim
        corners = [points.take(column, axis=0).T[:dim] for column in nodes.T]
        lower, upper = np.minimum.reduce(corners), np.maximum.reduce(corners)
        margin = 1e-6 * (upper - lower).max(axis=0)
        self._tree = BoxTree(lower - margin, upper + margin)
        # Each cell's map, from its first node so that far cells lose no digits.
        is_affine = (SIZES[kinds] == dim + 1) | np.isin(kinds, [PIXEL, VOXEL])
        maps = np.empty((len(kinds), 4 if is_affine.all() else 8, 3))
        for kind, own in groups(kinds):
            at = points[nodes[own, : SIZES[kind]]]
            maps[own] = TERMS[kind, : SIZES[kind], : maps.shape[1]].T @ (at - at[:, :1])
        maps[:, 3, 2] += 3 - dim
        self._frames, self._bends = framed(points[nodes[:, 0]], maps, MIDDLES[kinds])

    def locate(self, coords: Floats) -> Located:
        count, coords = coords.shape[1], np.require(coords[: self._dim], float, ["C", "W"])
        search = Search.of(count, np.inf)
        for most in (WITHIN, np.inf):  # the likely cells first, which spares most of the others
            for asked, cells, _ in self._tree.pairs(coords, coords, search.is_open):
                self._try(most, _BY_FRAME, coords, asked, cells, search)
        if self._bends.size and (search.best > _CLOSE).any():
            return self._with_the_rest(coords, search)
        return self._located(search)

    def _try(self, most: float, start: Vector, *pairs: Any) -> None:
        try_cells(self._kinds, self._bends, self._frames, most, start, *pairs)

    def _located(self, search: Search) -> Located:
        ids = np.where(search.best < _NEAR, self._ids[search.found], -1)
        return Located(ids, search.found, search.places, self._kinds, self._nodes)

    def _with_the_rest(self, coords: Floats, search: Search) -> Located:
        """Newton's method from other starts. What that leaves is looked for in simplices."""
        rounds = list(self._tree.pairs(coords, coords, search.best > _CLOSE))
        asked, cells = (np.concatenate([pairs[n] for pairs in rounds]) for n in (0, 1))
        for r, s, t in product([0.1, 0.9], [0.1, 0.9], [0.1, 0.9][: self._dim - 1]):
            self._try(np.inf, (r, s, t), coords, asked, cells, search)
            is_lost = search.best[asked] > _CLOSE
            asked, cells = asked[is_lost], cells[is_lost]
        ids, rows, places, kinds, nodes = self._located(search)
        located = Located(ids, np.arange(len(ids)), places, kinds[rows], nodes[rows])
        # The face that it lies beyond goes first, since those of a thin cell overlap.
        is_lost = search.best > _CLOSE
        some = np.flatnonzero(is_lost & (rows >= 0))
        faces = face_beyond(kinds[rows[some]], places[some])
        is_lost[self._in_simplices(coords, some, rows[some], faces, _CLOSE, located)] = False
        pairs, numbers = np.nonzero(SIMPLICES[self._kinds[cells], :, 1] * is_lost[asked, None])
        self._in_simplices(coords, asked[pairs], cells[pairs], numbers, _NEAR, located)
        return located

    def _in_simplices(
        self, coords: Floats, asked: Ints, cells: Ints, numbers: Ints, furthest: float, out: Located
    ) -> Ints:
        """Each point is tried in a cell's simplex of that number. Returns those that were found."""
        if not len(asked):
            return asked
        corners = SIMPLICES[self._kinds[cells], numbers][:, np.arange(8).clip(0, self._dim)]
        kinds = np.full(len(asked), LINEAR_KINDS[self._dim][0])
        nodes, ids = self._nodes[cells[:, None], corners], self._ids[cells]
        search = Search.of(coords.shape[1], furthest)
        simplices = Cells(self._points, kinds, nodes, ids, self._dim)
        simplices._try(np.inf, _BY_FRAME, coords, asked, np.arange(len(asked)), search)
        own = search.found[found := np.flatnonzero(search.found >= 0)]
        out.cells[found], out.places[found] = ids[own], search.places[found]
        out.kinds[found], out.nodes[found] = kinds[own], nodes[own]
        return found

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

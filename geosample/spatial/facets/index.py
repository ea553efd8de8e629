"""The index that classifies points and cells against a closed mesh or polygon."""

import math

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._threads import both
from geosample.spatial.facets import queries
from geosample.spatial.facets.build import (
    MIN_CELL_WIDTH,
    add_nested_grids,
    empty_top_grid,
    top_pairs,
)
from geosample.spatial.facets.fitting import MeasuredFacets, fit_slabs
from geosample.spatial.facets.grids import START, sort_pairs
from geosample.spatial.facets.overlap import IndexedFacets
from geosample.spatial.facets.resolution import choose_resolution
from geosample.spatial.facets.slabs import BOUNDARY_SLAB, SlabGrid
from geosample.spatial.facets.windings import ExactTest, lowest_keys
from geosample.spatial.verdicts import BOUNDARY, INSIDE, Verdicts

_EXPONENT = 300  # coordinates are scaled to 2^300: triple products neither overflow nor underflow
_SLACK = 2.0**-46  # of the largest coordinate: 64 units in its last place
_SHARE_NEAR_FACETS = 0.05  # the fraction of queries assumed to fall where the facets are dense
_FACETS_FOR_THREADS = 20_000  # with fewer, measuring them is too little work for a thread
_MARGIN = 1.234567e-4  # of the extent; not round, so that corners seldom land on facets


class WindingIndex:
    """Winding numbers and containment for the closed surface `faces`, whose AABB is `box`.

    `fill_mask` is a bit mask on the winding number: -1 for the nonzero rule, 1 for even-odd. The
    index is tuned for a number of `points`, which are drawn inside the solid if `filling`, and
    otherwise are queries across the box. The answers never depend on that tuning.
    """

    def __init__(
        self,
        vertices: Floats,
        faces: Ints,
        box: Floats,
        fill_mask: int,
        points: int,
        filling: bool,
        workers: int = 1,
    ) -> None:
        self.points, self.filling = points, filling
        unused_axes = 3 - vertices.shape[1]  # a polygon leaves out the first axis
        lower, upper = ([0.0] * unused_axes + corner for corner in box.tolist())
        exponent = _EXPONENT - math.frexp(max(map(abs, lower + upper)))[1]
        scale = math.ldexp(1.0, min(exponent, 1000))
        facets = IndexedFacets(_scaled_in_space(vertices, scale), faces, planar=bool(unused_axes))
        origin, extent, slack, max_shape = zip(
            *(_padded_side(a * scale, b * scale) for a, b in zip(lower, upper, strict=True)),
            strict=True,
        )
        resolution = choose_resolution(facets, extent, max_shape, points, filling)
        self._has_slabs = resolution.has_slabs
        empty = empty_top_grid(origin, extent, resolution.shape, slack)
        pairs = top_pairs(facets, empty, points, workers)

        def measure_facets() -> tuple[Ints, MeasuredFacets | None]:
            measured = MeasuredFacets.of(facets, empty) if resolution.has_slabs else None
            return lowest_keys(facets, empty), measured

        (top, occupied, count), (lowest, measured) = both(
            lambda: sort_pairs(empty, pairs, fill_mask),
            measure_facets,
            workers if len(faces) > _FACETS_FOR_THREADS else 1,
        )
        pairs.clear()
        boundary_cells = occupied[:count]
        slabs: Ints
        if measured is None:
            slabs, undecided = np.full(count, BOUNDARY_SLAB), np.ones(count)
        else:
            slabs, undecided = fit_slabs(measured, top, fill_mask, boundary_cells, workers)
        # If the solid is smaller than the undecided parts, all of its points fall in them.
        expected = undecided * (points / max(undecided.sum(), resolution.cells_visited, 1e-300))
        if not filling:  # queries often cluster at fine detail, where the facets do too
            counts = top.cells[boundary_cells + 1, START] - top.cells[boundary_cells, START]
            near_facets = counts * (_SHARE_NEAR_FACETS * points / len(top.facet_lists))
            expected = np.maximum(expected, near_facets)
        grids = add_nested_grids(facets, top, boundary_cells, expected, workers)
        self.exact = ExactTest(facets, grids, lowest, scale, fill_mask)
        axes = slice(unused_axes, None)
        corner, step = top.origin[0, axes] / scale, top.step[0, axes] / scale
        self.grid = SlabGrid(corner, step, top.shape[0, axes], occupied, count, slabs, self.exact)

    def windings(self, coords: Floats) -> Ints:
        """The winding numbers at `(d, n)` points."""
        return self.exact.windings(coords)

    def contains(self, coords: Floats) -> Bools:
        if not self._has_slabs:
            return self.exact.contains(coords)
        coords = np.ascontiguousarray(coords)
        verdicts = self.grid.classify_points(coords)
        self.grid.decide(coords, verdicts)
        return np.asarray(verdicts == INSIDE)

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        """The verdicts on cells with `(d, m)` corners."""
        lower, upper = np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        facets, grids, scale = self.exact.facets, self.exact.grids, self.exact.scale
        clear = ~queries.boxes_touched(facets, grids, scale, lower, upper)
        verdicts = np.full(len(clear), BOUNDARY, dtype=np.int8)
        verdicts[clear] = INSIDE * self.contains(lower.compress(clear, axis=1))
        return verdicts


def _scaled_in_space(vertices: Floats, scale: float) -> Floats:
    """The `(v, 3)` scaled vertices. Those of a polygon get 0 as their first coordinate."""
    if vertices.shape[1] == 3:
        return np.multiply(vertices, scale, order="C", dtype=np.float64)
    padded = np.zeros((len(vertices), 3))
    padded[:, 1], padded[:, 2] = vertices[:, 0] * scale, vertices[:, 1] * scale
    return padded


def _padded_side(low: float, high: float) -> tuple[float, float, float, float]:
    """The grid's origin, extent, slack and most cells, on an axis where facets span that range."""
    if not (slack := _SLACK * max(-low, high)):  # a polygon's first axis
        return -0.5, 1.15, 0.0, 1.0
    margin = _MARGIN * (high - low) + MIN_CELL_WIDTH * slack
    extent = high - low + 2.3 * margin
    return low - margin, extent, slack, extent // (MIN_CELL_WIDTH * slack)

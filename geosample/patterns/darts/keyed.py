"""Dart throwing whose result changes only near an edit.

Nothing here may depend on how the throwing goes elsewhere. So the rounds follow a fixed schedule
from the whole shape down, each cell's darts follow from its own corners, and darts are tried in an
order that follows from their places.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._checks import check_memory
from geosample.engine.hashing import hashed
from geosample.patterns.darts.active_cells import ActiveCells, CellChunks, SweptCells
from geosample.patterns.darts.throw import DARTS_PER_CELL, MEMORY_ADVICE, Thrower
from geosample.sampling.stable.arrivals import arrivals, marks
from geosample.spatial.triangles import facet_areas

# The usual length or area of a part of a facet, if no edge of any is longer than 1.
_PART_SIZES = {2: 0.75, 3: 0.15}


class KeyedThrower(Thrower):
    def fill(self, first: ActiveCells, size: float, max_count: float) -> None:
        if not first.are_boxes:
            first = replace(first, size=2.0 ** math.ceil(math.log2(first.size)))
        cells, level = CellChunks([first]), first.size
        while level > 2 * size and len(cells) and self.count < max_count:
            cells, level = self._run_round(cells, level, max_count, DARTS_PER_CELL)[0], level / 2
            check_memory(len(cells), 160, MEMORY_ADVICE, "cells")
        self._allow_for(len(cells))
        self.is_saturated = not self._refine(cells, level, max_count)

    @cached_property
    def _rounds(self) -> Counter[int]:
        """How many rounds there have been with cells of each size."""
        return Counter()

    def _plan_round(self, cells: CellChunks, size: float, rate: float) -> tuple[Words, float]:
        level = math.frexp(size)[1]
        self._rounds[level] += 1
        key = hashed(self._key, level, self._rounds[level])
        if (corners := cells.between(0, 0).corners.shape[1]) == 1:
            return key, rate
        return key, rate / (_PART_SIZES[corners] * size ** (corners - 1))

    def _sweep(
        self, chunk: ActiveCells, size: float, rate: float, key: Words, block: int
    ) -> SweptCells:
        parts = super()._sweep(chunk, size, 0.0, key, block).cells
        corners, ones = parts.corners, np.ones(len(parts))
        rates = rate * (ones if parts.are_boxes else facet_areas(corners))
        # Faces that coincide have the same corners. The tag of a box may change, and names nothing.
        keys = hashed(key[0], corners) if parts.are_boxes else hashed(key[0], corners, parts.tags)
        found = arrivals(keys, rates, np.zeros(len(parts)), ones)
        darts = parts.points_in(found.sources, marks(found, 3))
        clear = self._balls.clear_darts(darts, parts.min_radii.take(found.sources))
        return SweptCells(parts, darts.take(clear, axis=0), found.sources.take(clear), len(darts))

    def _order(self, darts: Floats) -> Ints:
        return hashed(self._key[0], darts).argsort()

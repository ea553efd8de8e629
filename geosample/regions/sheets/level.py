"""The zeros of a formula, where intervals prove what each cell holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, Ints, fixed_rng, lengths, scatter, unit_vectors
from geosample.formula.derivatives import EPSILON, gradient, rounding_errors
from geosample.formula.field import Field
from geosample.formula.graph import Node, pull_back
from geosample.formula.machine.program import Program
from geosample.formula.surfaces import has_kinks
from geosample.regions.sheets.base import Patches, Sheet
from geosample.regions.sheets.roots import roots
from geosample.regions.sheets.zeros import Zeros, cell_face_areas, transformed_box
from geosample.spatial.precision import coincidence_tolerance

_DEEPEST = 24  # halvings of a line: two crossings nearer than that are taken for none
_MOST_PIECES = 64  # for each line
_STEEPEST = 1e150  # a slope beyond this may be a jump or a pole
_FEW_PIECES = 128  # which cost less than a round does, and so are cut in more than two


@dataclass(frozen=True, eq=False)
class Level(Zeros):
    graph: Node

    @cached_property
    def _field(self) -> Field:
        return Field.from_graph(self.graph)

    @cached_property
    def _derivatives(self) -> list[Node]:
        return gradient(self.graph, self.window.shape[1])

    @cached_property
    def _slopes(self) -> Program:
        return Program(*self._derivatives)

    @cached_property
    def _tight_slopes(self) -> list[Field]:
        return [Field.from_graph(derivative) for derivative in self._derivatives]

    def _slopes_on(self, lower: Floats, upper: Floats) -> Floats:
        """`(3, d, m)`, as `Program.ranges`, and by the mean-value form."""
        return np.stack([field.ranges(lower, upper) for field in self._tight_slopes], axis=1)

    @cached_property
    def _gradient(self) -> Program:
        return Program(*gradient(self.graph, self.window.shape[1], jumps=False))

    @property
    def has_kinks(self) -> bool:
        return has_kinks(self.graph)

    def values(self, coords: Floats) -> Floats:
        return self._field.values(coords)

    def gradients(self, coords: Floats) -> Floats:
        return self._gradient.values(coords)

    @cached_property
    def blur(self) -> float:
        """Where its terms cancel, rounding blurs a formula's zeros."""
        if (rounding := rounding_errors(self.graph)[self.graph]) is None:
            return 0.0
        trials = scatter(self.window[0, :, None], self.window[1, :, None], fixed_rng(), each=64)
        with np.errstate(all="ignore"):
            blurs = Program(rounding * EPSILON).values(trials)[0] / lengths(self.gradients(trials))
        blurs = blurs[np.isfinite(blurs)]
        return 16 * float(np.median(blurs)) if len(blurs) else 0.0

    def patches(self) -> Patches:
        return self._surveyed(*self.window[:, :, None])

    @property
    def is_met(self) -> bool:
        """Whether it may pass through its window at all."""
        return len(self._may_cross(*self.window[:, :, None])[0]) > 0

    def _may_cross(self, lower: Floats, upper: Floats) -> tuple[Ints, Bools]:
        """The cells that it may pass through, and in which of those it may be NaN.

        The edge of its domain doesn't count, since that is a sheet of its own.
        """
        least, greatest, nan = self._field.signs(lower, upper)
        kept = np.flatnonzero((least <= 0) & (greatest > 0))
        return kept, nan[kept] > 0

    def _ends_differ(self, lower: Floats, upper: Floats) -> Bools:
        """Where it only rises or falls along an axis, a cell's two faces have its extremes."""
        least, greatest, nan = self._slopes.ranges(lower, upper)
        is_smooth = (nan == 0) & (np.maximum(-least, greatest) < _STEEPEST)
        rises, falls = is_smooth & (least > 0), is_smooth & (greatest < 0)
        low = self._field.signs(np.where(falls, upper, lower), np.where(rises, lower, upper))
        high = self._field.signs(np.where(rises, upper, lower), np.where(falls, lower, upper))
        return np.asarray((low[0] <= 0) & (high[1] > 0))

    def _surveyed(self, lower: Floats, upper: Floats) -> Patches:
        kept, has_nan = self._may_cross(lower, upper)
        lower, upper = lower.take(kept, axis=1), upper.take(kept, axis=1)
        kept = np.flatnonzero(has_nan | self._ends_differ(lower, upper))
        lower, upper, has_nan = lower.take(kept, axis=1), upper.take(kept, axis=1), has_nan[kept]
        least, greatest, nan = self._slopes_on(lower, upper)
        gentlest, steepest = np.maximum(least, -greatest), np.maximum(-least, greatest)
        with np.errstate(all="ignore"):
            # Over a face, a graph's area is at most the face's times this.
            others = np.array(
                [lengths(np.delete(steepest, k, axis=0) / g) for k, g in enumerate(gentlest)]
            )
            stretch = np.hypot(1, others) * (1 + 1e-12)
        is_graph = (
            (gentlest > 0) & (steepest < _STEEPEST).all(axis=0) & ~(nan.any(axis=0) | has_nan)
        )
        return self._cells(
            lower, upper, np.where(is_graph, stretch, np.inf) * cell_face_areas(upper - lower)
        )

    def _all_crossings(self, starts: Floats, ways: Floats) -> tuple[Ints, Floats]:
        """Segments are cut until each is proved to hold one crossing at most."""
        count = starts.shape[1]
        line, t, length = np.arange(count), np.zeros(count), 1.0
        pieces: list[tuple[Any, ...]] = [(line[:0], t[:0], t[:0], np.empty(0, dtype=bool))]
        while len(line):
            start, way = starts.take(line, axis=1), ways.take(line, axis=1)
            a, b = start + t * way, start + (t + length) * way
            kept, has_nan = self._may_cross(np.minimum(a, b), np.maximum(a, b))
            line, t, a, b, way = line[kept], t[kept], a[:, kept], b[:, kept], way[:, kept]
            least, greatest, nan = self._slopes.ranges(np.minimum(a, b), np.maximum(a, b))
            with np.errstate(all="ignore"):
                ends = np.where(way == 0, 0, [least * way, greatest * way])
                low, high = ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)
                is_single = ((low > 0) | (high < 0)) & (high - low < np.inf)
            is_single &= ~(has_nan | (nan * way).any(axis=0))
            is_last = length <= 2.0**-_DEEPEST or len(line) > _MOST_PIECES * count + 2**14
            is_done = is_single | is_last
            columns = line, t, np.full(len(t), length), is_single
            pieces.append(tuple(column[is_done] for column in columns))
            line, t = line[~is_done], t[~is_done]
            parts = 2 if len(line) > _FEW_PIECES else 8
            length /= parts
            line, t = np.tile(line, parts), (t + length * np.arange(parts)[:, None]).ravel()
        return self._crossings_within(starts, ways, *map(np.concatenate, zip(*pieces, strict=True)))

    def _crossings_within(
        self, starts: Floats, ways: Floats, line: Ints, t: Floats, length: Floats, is_single: Bools
    ) -> tuple[Ints, Floats]:
        """Of pieces of the segments, which start at `t`."""
        lines, times = [], []
        for is_smooth in (True, False):
            own = np.flatnonzero(is_single == is_smooth)
            start, way = starts.take(line[own], axis=1), ways.take(line[own], axis=1)
            a, b = start + t[own] * way, start + (t + length)[own] * way
            crossed, share = roots(self.values, a, b - a, is_smooth)
            own = own[crossed]
            lines.append(line[own])
            times.append(t[own] + share * length[own])
        return np.concatenate(lines), np.concatenate(times)

    def normals(self, elements: Ints, coords: Floats) -> Floats:
        normals = unit_vectors(self.gradients(coords))
        # Where it is flat or has no end of slope just at its zeros, a hair beside them will do.
        for sign in (1, -1):
            if len(lost := np.flatnonzero(np.isnan(normals[0]))):
                size, largest = np.ptp(self.window, axis=0).max(), np.abs(self.window).max()
                step = max(coincidence_tolerance(size, largest), self.blur)
                hair = sign * step * np.sqrt([2, 3, 7])[: len(coords), None]
                normals[:, lost] = unit_vectors(self.gradients(coords[:, lost] + hair))
        return normals

    def heights(self, elements: Ints, coords: Floats) -> tuple[Floats, Floats]:
        gradients = self.gradients(coords)
        normals = unit_vectors(gradients)
        with np.errstate(all="ignore"):
            return self.values(coords) / np.einsum("dn,dn->n", normals, gradients), normals

    def survey(self, lower: Floats, upper: Floats) -> tuple[Bools, Floats]:
        """By the mean-value form, the zeros in a cell lie in a slab."""
        is_met, deviations = np.zeros(lower.shape[1], dtype=bool), np.zeros(lower.shape[1])
        met, has_nan = self._may_cross(lower, upper)
        lower, upper = lower.take(met, axis=1), upper.take(met, axis=1)
        least, greatest, nan = self._slopes_on(lower, upper)
        with np.errstate(all="ignore"):
            spread, slope = (greatest - least) * (upper - lower), least + greatest
            is_graph = lengths(spread) < 0.7 * lengths(slope * (upper - lower))
            thickness = spread.sum(axis=0) / lengths(slope) / 2
        is_graph &= ~(has_nan | nan.any(axis=0))
        is_met[met], deviations[met] = True, np.where(is_graph, thickness, np.inf)
        return is_met, deviations

    def transformed(self, matrix: Floats) -> list[Sheet]:
        return [Level(transformed_box(self.window, matrix), pull_back(self.graph, matrix))]

    def extruded(self, height: float) -> list[Sheet]:
        return [Level(self._window_up_to(height), self.graph)]

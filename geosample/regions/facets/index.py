"""Building the nested grids of a closed surface, and the questions that they answer."""

import math

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._threads import ordered_map
from geosample.regions.facets import queries
from geosample.regions.facets.distance import distances
from geosample.regions.facets.grids import (
    NESTED,
    START,
    WINDING,
    Grids,
    find_pairs,
    run_rows,
    sort_pairs,
    start_rows,
)
from geosample.regions.facets.overlap import Facets
from geosample.regions.facets.resolution import best_shape, measure
from geosample.regions.verdicts import EDGE, INSIDE, Verdicts

_EXPONENT = 300  # coordinates are scaled to 2^300: triple products neither overflow nor underflow
_SLACK = 2.0**-46  # of the largest coordinate: 64 units in its last place
_FINEST = 64  # a cell is at least this many slacks wide
_MARGIN = 1.234567e-4  # of the extent; not round, so that corners seldom land on facets
_CROWD = 24  # facets in one cell that make a finer grid worth a thought
_NESTING_PAYS = 30  # at this many queries in the cell
_CELL_COPY = 2  # joining the levels costs this many crossings for each cell of the top grid
_WORTH_THREADS = 8000  # facets, or their like in cells
_MAX_DEPTH = 12


class Index:
    """Answers for the solid inside `faces`, and is tuned for a number of `points`.

    The answers never depend on that number. `fill` and `filling` are as in `queries` and
    `best_shape`.
    """

    def __init__(
        self,
        vertices: Floats,
        faces: Ints,
        box: Floats,
        fill: int,
        points: int,
        filling: bool,
        workers: int = 1,
    ) -> None:
        self.points, self._fill, self._box, self._workers = points, fill, box, workers
        self._skip = 3 - vertices.shape[1]  # a polygon leaves out the first axis
        exponent = _EXPONENT - math.frexp(np.abs(box).max())[1]
        self._scale = math.ldexp(1.0, min(exponent, 1000))
        padded = np.zeros((len(vertices), 3))
        np.multiply(vertices, self._scale, out=padded[:, self._skip :])
        self._facets = Facets(padded, faces, planar=bool(self._skip))

        scaled = np.hstack([np.zeros((2, self._skip)), box * self._scale])
        slack = _SLACK * np.abs(scaled).max(axis=0)
        margin = _MARGIN * np.ptp(scaled, axis=0) + _FINEST * slack
        margin[: self._skip] = 0.5
        origin, extent = scaled[0] - margin, np.ptp(scaled, axis=0) + 2.3 * margin
        self._slack = slack
        most = self._finest_shape(extent)
        measures = measure(self._facets)
        shape = best_shape(measures, len(faces), extent, most, points, filling)
        everything = np.arange(len(faces), dtype=np.int32)
        self._top = self._level(
            origin[None],
            extent[None],
            shape[None],
            np.zeros(1),
            np.zeros_like(everything),
            everything,
        )
        self._grids = self._nested(self._top, measures.volume if filling else 0.0)

    def windings(self, coords: Floats) -> Ints:
        coords = np.ascontiguousarray(coords)
        return queries.winding_numbers(self._facets, self._grids, self._scale, coords)

    def contains(self, coords: Floats) -> Bools:
        return np.asarray(self.windings(coords) & self._fill != 0)

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        lower, upper = np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        clear = ~queries.touched(self._facets, self._grids, self._scale, lower, upper)
        verdicts = np.full(len(clear), EDGE, dtype=np.int8)
        verdicts[clear] = INSIDE * self.contains(lower.compress(clear, axis=1))
        return verdicts

    def distances(self, coords: Floats, reach: Floats) -> Floats:
        """From each point to the surface, or its `reach` if that is less."""
        coords = np.ascontiguousarray(coords)
        return distances(self._facets, self._grids, self._scale, coords, reach)

    def cells(self) -> tuple[Floats, Floats, Verdicts]:
        """The top grid's cells that are not outside, joined into runs."""
        top = self._top
        room = min(2 * len(top.listed), len(top.cells))
        lower, upper, verdicts = np.empty((3, room)), np.empty((3, room)), np.empty(room, np.int8)
        count = queries.find_runs(top, self._fill, lower, upper, verdicts)
        start, end = self._box[:, :, None]
        lower, upper = (
            (corner[self._skip :, :count] / self._scale).clip(start, end)
            for corner in (lower, upper)
        )
        return lower, upper, verdicts[:count]

    def _finest_shape(self, extent: Floats) -> Floats:
        most = np.ones_like(extent)
        real = slice(self._skip, None)
        most[..., real] = np.maximum(extent[..., real] // (_FINEST * self._slack[real] + 1e-200), 1)
        return most

    def _level(
        self,
        origin: Floats,
        extent: Floats,
        shape: Ints,
        winding: Floats,
        grid_of: Ints,
        face_of: Ints,
    ) -> Grids:
        """Grids over the given boxes, whose lowest corners have the given winding numbers."""
        ends = shape.prod(axis=1).cumsum()
        first = np.concatenate([[0], ends[:-1]])
        cells = np.zeros((ends[-1] + 1, 2), dtype=np.int32)
        cells[first, WINDING] = winding
        x, y, z = self._slack.tolist()
        grids = Grids(origin, extent / shape, shape, first, cells, face_of, (x, y, z))
        workers = self._workers if len(face_of) + len(cells) // 16 > _WORTH_THREADS else 1

        def pairs_of(share: int) -> Ints:
            tasks = [np.array_split(column, workers)[share] for column in (grid_of, face_of)]
            count = 8 * len(tasks[0]) + 2 * len(cells)  # a guess: memory left untouched is free
            pairs = np.empty((0, 2), dtype=np.int32)
            while count > len(pairs):
                pairs = np.empty((count, 2), dtype=np.int32)
                count = find_pairs(self._facets, grids, tasks[0], tasks[1], pairs)
            return pairs[:count]

        pairs = np.concatenate(list(ordered_map(pairs_of, range(workers), workers)))
        grids = grids._replace(listed=np.empty(len(pairs), dtype=np.int32))
        sort_pairs(pairs, cells, grids.listed)
        start_rows(self._facets, grids)
        list(
            ordered_map(
                lambda s: run_rows(self._facets, grids, s, workers), range(workers), workers
            )
        )
        return grids

    def _nested(self, top: Grids, volume: float) -> Grids:
        """`top` with finer grids in its crowded cells, level by level while they pay.

        If the points are drawn in a solid of some `volume`, only those in edge cells are queries.
        """
        levels, total_grids = [top], 1
        counts = np.diff(top.cells[:, START])
        edge_volume = np.count_nonzero(counts) * top.step.prod()
        expected = self.points * edge_volume / max(edge_volume, volume)
        traffic = np.array([expected])  # the queries expected in each grid
        room = 16 * len(self._facets.faces) + len(top.listed)  # for lists, or fans would never end
        while len(levels) < _MAX_DEPTH and room > 0:
            level = levels[-1]
            crowded = np.flatnonzero(counts > _CROWD)
            if not len(crowded):
                break
            grid = np.searchsorted(level.first, crowded, side="right") - 1
            occupied = np.searchsorted(
                np.flatnonzero(counts > 0), np.append(level.first, len(counts))
            )
            traffic = traffic[grid] / np.diff(occupied)[grid]
            pays = traffic > _NESTING_PAYS
            crowded, grid, traffic = crowded[pays], grid[pays], traffic[pays]
            if _CELL_COPY * len(top.cells) > (traffic * counts[crowded]).sum():
                break
            counts, step = counts[crowded], level.step[grid]
            # The parent's own corner, to the bit, since it hands down its winding number.
            place, (_, nj, nk) = crowded - level.first[grid], level.shape[grid].T
            origin = (
                level.origin[grid] + np.c_[place // (nj * nk), place // nk % nj, place % nk] * step
            )
            side = np.ceil(np.minimum(counts, traffic) ** (1 / (3 - self._skip)))
            shape = np.minimum(side[:, None], self._finest_shape(step)).astype(np.int64)
            grid_of = np.repeat(np.arange(len(crowded), dtype=np.int32), counts)
            shift = level.cells[crowded, START] - (counts.cumsum() - counts)
            face_of = level.listed[np.arange(len(grid_of)) + shift[grid_of]]
            winding = level.cells[crowded, WINDING]
            levels.append(self._level(origin, step, shape, winding, grid_of, face_of))
            level.cells[crowded, WINDING] = NESTED + total_grids + np.arange(len(crowded))
            total_grids += len(crowded)
            room, counts = room - len(levels[-1].listed), np.diff(levels[-1].cells[:, START])
        return top if len(levels) == 1 else _joined(levels)


def _joined(levels: list[Grids]) -> Grids:
    first, cells, rows, entries = [], [], 0, 0
    for level in levels:
        first.append(level.first + rows)
        cells.append(level.cells + np.array([entries, 0], dtype=np.int32))
        rows, entries = rows + len(level.cells), entries + len(level.listed)
    return Grids(
        origin=np.concatenate([level.origin for level in levels]),
        step=np.concatenate([level.step for level in levels]),
        shape=np.concatenate([level.shape for level in levels]),
        first=np.concatenate(first),
        cells=np.concatenate(cells),
        listed=np.concatenate([level.listed for level in levels]),
        slack=levels[0].slack,
    )

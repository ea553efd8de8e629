"""The geodesic discs of the points that have landed, and the test of darts and cells against them.

A straight line is never longer than a path on the surface, so a cell list finds the discs that may
hold a place. The windows that each has on the place's facet then decide.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._checks import check_memory
from geosample._controls import check_stop
from geosample._kernel import helper, inlined, lean_kernel
from geosample._vectors import Vector, dot, minus, row, set_row
from geosample.spatial.cell_list import LARGER, CellList, gather_neighbours, insert_ball
from geosample.spatial.geodesics.front import (
    HALF_EDGE,
    STEPS,
    WINDOW_COLUMNS,
    Front,
    dequeue,
    distance_through,
    is_facet_within,
    spread,
)
from geosample.spatial.geodesics.half_edges import HalfEdges

# The columns of a disc, after its centre. Its windows are the rows from `_FIRST` up to `_STOP`, in
# order of their facets, and hold all paths that are shorter than its reach.
_RADIUS, _REACH, _FACET, _FIRST, _STOP = range(3, 8)
_DISCS, _ENTRIES, _WINDOWS = range(3)  # the entries of `counts`
# What a kernel has run out of.
_NOTHING, _OF_FRONT, _OF_WINDOWS, _OF_ENTRIES, _OF_NEIGHBOURS = range(5)
_SPARE_REACH = 1.25  # where radii differ, so that few discs have to be spread a second time
_STEPS_AT_ONCE = 2**19  # for each call of the kernel, so that Ctrl-C is noticed between calls
_ADVICE = "Use a mesh with fewer faces, or leave out geodesic."


class _DiscTables(NamedTuple):
    cell_list: CellList  # of balls as large as the discs' reaches
    owners: Ints  # the disc of each of its entries
    discs: Floats
    windows: Floats
    is_covered: Bools  # the facets on which no dart can land. They need no windows.
    counts: Ints
    least_radius: float  # if it is finite, two points keep the smaller of their radii apart


class PlacedDiscs:
    """Discs on a mesh in a `(2, 3)` box, which is to hold about the `expected` number.

    Two points keep the larger of their radii apart. If a `least_radius` of all is given, they keep
    the smaller apart.
    """

    def __init__(
        self,
        mesh: HalfEdges,
        box: Floats,
        typical_radius: float,
        expected: int,
        least_radius: float = math.inf,
    ) -> None:
        self._mesh, self._front = mesh, Front.empty(mesh, 2**12)
        capacity = 2 * expected + 1024
        self._tables = _DiscTables(
            CellList.empty(box, (), typical_radius, 2 * typical_radius, capacity, LARGER),
            np.empty(capacity, np.int64),
            np.empty((0, _STOP + 1)),
            np.empty((capacity, WINDOW_COLUMNS)),
            np.zeros(len(mesh.starts) // 3, bool),
            np.zeros(3, np.int64),
            least_radius,
        )
        self._neighbours = np.empty((64, 5))

    def are_covered(self, cells: Floats, facets: Ints, radii: Floats) -> Bools:
        """Which of the `(m, k, 3)` cells one disc shuts off, to darts of at least those radii."""
        is_covered, neighbours = np.empty(len(cells), bool), np.empty_like(self._neighbours)
        arrays = np.ascontiguousarray(cells), facets, radii
        while not _mark_covered(self._mesh, self._tables, *arrays, neighbours, is_covered):
            neighbours = _doubled(neighbours)
        return is_covered

    def throw(
        self,
        darts: Floats,
        facets: Ints,
        radii: Floats,
        max_count: float = math.inf,
        forced: bool = False,
    ) -> Ints:
        """Insert, in order, up to `max_count` of the `(n, 3)` darts. Returns their indices.

        A dart is inserted only if it is clear of all discs, unless `forced`.
        """
        kept = np.empty(int(min(len(darts), max_count)), dtype=np.int64)
        tables = self._tables
        if (needed := tables.counts[_DISCS] + len(kept)) > len(tables.discs):
            self._tables = tables._replace(discs=_doubled(tables.discs, needed))
        reaches = np.where(radii < np.inf, radii, tables.least_radius)
        cells, done, count = darts[:, None].copy(), 0, 0
        while done < len(darts) and count < len(kept):
            check_stop()
            state = self._mesh, self._front, self._tables, self._neighbours
            done, count, shortage = _insert_discs(
                *state, cells, facets, radii, reaches, kept, forced, done, count
            )
            self._make_room(shortage)
        return kept[:count]

    def _make_room(self, shortage: int) -> None:
        tables = self._tables
        if shortage == _OF_FRONT:
            capacity = 4 * len(self._front.windows)
            check_memory(capacity, 9, _ADVICE, "paths along the surface")
            self._front = Front.empty(self._mesh, capacity)
        elif shortage == _OF_WINDOWS:
            check_memory(2 * len(tables.windows), 9, _ADVICE, "paths along the surface")
            self._tables = tables._replace(windows=_doubled(tables.windows))
        elif shortage == _OF_ENTRIES:
            check_memory(2 * len(tables.owners), 9, _ADVICE, "cells")
            cell_list = tables.cell_list._replace(entries=_doubled(tables.cell_list.entries))
            self._tables = tables._replace(cell_list=cell_list, owners=_doubled(tables.owners))
        elif shortage == _OF_NEIGHBOURS:
            self._neighbours = _doubled(self._neighbours)


def _doubled(array: np.ndarray, at_least: int = 0) -> np.ndarray:
    larger = np.empty((max(2 * len(array), at_least), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@inlined
def _exclusion(tables: _DiscTables, disc: int, radius: float) -> float:
    placed: float = tables.discs[disc, _RADIUS]
    return min(placed, radius) if tables.least_radius < np.inf else max(placed, radius)


@helper
def _gather_discs(tables: _DiscTables, point: Vector, radius: float, neighbours: Floats) -> int:
    """List the discs that are within `radius` of a point, or that may reach it."""
    return gather_neighbours(tables.cell_list, point, point, radius, neighbours)


@helper
def _is_cell_covered(
    mesh: HalfEdges,
    tables: _DiscTables,
    corners: Floats,
    facet: int,
    radius: float,
    neighbours: Floats,
    count: int,
) -> bool:
    """Whether the first `count` neighbours have one that is too near to every place in a cell.

    The distance through one window is convex, so it is greatest at a corner.
    """
    discs, windows = tables.discs, tables.windows
    for neighbour in range(count):
        disc = tables.owners[int(neighbours[neighbour, 4])]
        exclusion, farthest = _exclusion(tables, disc, radius), 0.0
        for corner in range(len(corners)):
            offset = minus(row(corners, corner), row(neighbours, neighbour))
            farthest = max(farthest, dot(offset, offset))
        if farthest >= exclusion * exclusion:
            continue
        if discs[disc, _FACET] == facet:
            return True
        window, stop = int(discs[disc, _FIRST]), int(discs[disc, _STOP])
        above = stop
        while window < above:
            middle = (window + above) >> 1
            if windows[middle, HALF_EDGE] < 3 * facet:
                window = middle + 1
            else:
                above = middle
        while window < stop and windows[window, HALF_EDGE] < 3 * facet + 3:
            for corner in range(len(corners)):
                if not distance_through(mesh, windows, window, row(corners, corner)) < exclusion:
                    break
            else:
                return True
            window += 1
    return False


@lean_kernel
def _mark_covered(
    mesh: HalfEdges,
    tables: _DiscTables,
    cells: Floats,
    facets: Ints,
    radii: Floats,
    neighbours: Floats,
    is_covered: Bools,
) -> bool:
    """Fill `is_covered`. Returns False if `neighbours` has too few rows."""
    for cell in range(len(cells)):
        is_covered[cell] = tables.is_covered[facets[cell]]
        if not is_covered[cell]:
            corners = cells[cell]
            count = _gather_discs(tables, row(corners, len(corners) - 1), radii[cell], neighbours)
            if count == len(neighbours):
                return False
            is_covered[cell] = _is_cell_covered(
                mesh, tables, corners, facets[cell], radii[cell], neighbours, count
            )
    return True


@helper
def _spread_disc(
    mesh: HalfEdges, front: Front, tables: _DiscTables, disc: int, reach: float
) -> int:
    """Store a disc's windows out to `reach`. If something runs out, no table has changed."""
    discs, counts = tables.discs, tables.counts
    centre, core = row(discs, disc), min(discs[disc, _RADIUS], tables.least_radius)
    found = spread(mesh, front, int(discs[disc, _FACET]), centre, reach, core)
    if found < 0:
        return _OF_FRONT
    if counts[_WINDOWS] + found > len(tables.windows):
        return _OF_WINDOWS
    entries = insert_ball(tables.cell_list, counts[_ENTRIES], centre, reach)
    if entries < 0:
        return _OF_ENTRIES
    for entry in range(counts[_ENTRIES], entries):
        tables.owners[entry] = disc
    counts[_ENTRIES], discs[disc, _REACH], discs[disc, _FIRST] = entries, reach, counts[_WINDOWS]
    for _ in range(found):
        half, window = dequeue(front)
        facet = int(half) // 3
        tables.is_covered[facet] |= is_facet_within(mesh, front, facet, core)
        if not tables.is_covered[facet]:
            for column in range(WINDOW_COLUMNS):
                tables.windows[counts[_WINDOWS], column] = front.windows[window, column]
            counts[_WINDOWS] += 1
    discs[disc, _STOP] = counts[_WINDOWS]
    return _NOTHING


@inlined
def _nearest_undecided(
    tables: _DiscTables, point: Vector, radius: float, neighbours: Floats, count: int
) -> int:
    """The nearest disc that may be too near to a dart, but has too short a reach to tell, or -1."""
    nearest, least = -1, np.inf
    for neighbour in range(count):
        disc = tables.owners[int(neighbours[neighbour, 4])]
        exclusion, offset = _exclusion(tables, disc, radius), minus(point, row(tables.discs, disc))
        squared = dot(offset, offset)
        if tables.discs[disc, _REACH] < exclusion and squared < min(least, exclusion * exclusion):
            nearest, least = disc, squared
    return nearest


@lean_kernel
def _insert_discs(
    mesh: HalfEdges,
    front: Front,
    tables: _DiscTables,
    neighbours: Floats,
    darts: Floats,
    facets: Ints,
    radii: Floats,
    reaches: Floats,
    kept: Ints,
    forced: bool,
    done: int,
    count: int,
) -> tuple[int, int, int]:
    """Try `(n, 1, 3)` darts from `done` on, and list those that land in `kept`, from `count` on.

    Returns the new values of `done` and `count`, and what has run out, if anything.
    """
    front.counts[STEPS] = 0
    while done < len(darts) and count < len(kept) and front.counts[STEPS] < _STEPS_AT_ONCE:
        front.counts[STEPS] += 1
        dart, facet, radius = darts[done], facets[done], radii[done]
        point, disc = row(dart, len(dart) - 1), -1
        if not forced:
            if tables.is_covered[facet]:
                done += 1
                continue
            near = _gather_discs(tables, point, radius, neighbours)
            if near == len(neighbours):
                return done, count, _OF_NEIGHBOURS
            if _is_cell_covered(mesh, tables, dart, facet, radius, neighbours, near):
                done += 1
                continue
            disc = _nearest_undecided(tables, point, radius, neighbours, near)
        lands = disc < 0
        if lands:
            disc, reach = tables.counts[_DISCS], reaches[done]
            set_row(tables.discs, disc, point)
            tables.discs[disc, _RADIUS], tables.discs[disc, _FACET] = radius, facet
        else:  # that disc is spread further, and the dart is tried again
            reach = _SPARE_REACH * _exclusion(tables, disc, radius)
        shortage = _spread_disc(mesh, front, tables, disc, reach)
        if shortage:
            return done, count, shortage
        if lands:
            kept[count] = done
            tables.counts[_DISCS] += 1
            done, count = done + 1, count + 1
    return done, count, _NOTHING

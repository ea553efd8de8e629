"""What the sheets share that are given as the zeros of a function. A patch is a cell.

Uniform points come from lines. A line along an axis meets area at the rate of the normal's share
of that axis, so a crossing is kept with a chance that makes up for that. Each line gives one
point at most, which keeps the points independent.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box, cube_corners, moved
from geosample.regions.sheets.base import UNRESOLVED, Patches, Placed, Sheet
from geosample.regions.sheets.roots import roots
from geosample.regions.trees.rays import Crossings


@dataclass(frozen=True, eq=False)
class Zeros(Sheet):
    """Where `values` go from at most 0 to anything else, within the `(2, d)` window."""

    window: Floats
    is_exact = False
    most_crossings = 4  # of an unresolved cell by one line, until more are seen

    @abstractmethod
    def values(self, coords: Floats) -> Floats: ...

    @abstractmethod
    def _surveyed(self, lower: Floats, upper: Floats) -> Patches:
        """Those of the cells that it may pass through."""

    @abstractmethod
    def _all_crossings(self, starts: Floats, ways: Floats) -> tuple[Ints, Floats]:
        """The segment and the t of each."""

    def _normals_across(self, coords: Floats, ways: Floats) -> Floats:
        """At the points where lines that run those ways have crossed."""
        return self.normals(np.zeros(coords.shape[1], dtype=np.int64), coords)

    def split(self, patches: Patches) -> Patches:
        lower, upper = self.boxes(patches)
        # Until it is resolved, a cell keeps the window's shape, which suits a needle or a plate.
        units = np.where(patches.axis == UNRESOLVED, np.ptp(self.window, axis=0)[:, None], 1)
        sides = (upper - lower) / units
        is_long = sides > sides.max(axis=0) * 0.6
        for axis in range(len(lower)):
            cut, count = np.flatnonzero(is_long[axis]), lower.shape[1]
            lower, upper, is_long = (np.hstack([a, a[:, cut]]) for a in (lower, upper, is_long))
            upper[axis, cut] = lower[axis, count:] = lower[axis, cut] / 2 + upper[axis, cut] / 2
        return self._surveyed(lower, upper)

    def boxes(self, patches: Patches) -> tuple[Floats, Floats]:
        return patches.corners[:, 0].T.copy(), patches.corners[:, 1].T.copy()

    def _cells(self, lower: Floats, upper: Floats, masses: Floats | None = None) -> Patches:
        """`masses` are `(d, m)`: those of lines along each axis, where they cross once at most."""
        dim, count = lower.shape
        corners, axis = np.zeros((count, dim, dim)), np.full(count, UNRESOLVED)
        corners[:, 0], corners[:, 1] = lower.T, upper.T
        mass = self.most_crossings * faces_of(upper - lower).sum(axis=0)
        if masses is not None:
            axis = np.where(masses.min(axis=0) < mass, masses.argmin(axis=0), axis)
            mass = np.minimum(masses.min(axis=0), mass)
        return Patches.of(np.zeros(count, dtype=np.int64), corners, mass, axis)

    def place(self, patches: Patches, chosen: Ints, u: Floats) -> Placed:
        dim, cells = self.window.shape[1], patches.corners.take(chosen, axis=0)
        lower, sides = cells[:, 0].T, np.ascontiguousarray((cells[:, 1] - cells[:, 0]).T)
        axis, mass, faces = patches.axis[chosen], patches.mass[chosen], faces_of(sides)
        # In an unresolved cell, the axis is chosen by the face across it.
        open_ = np.flatnonzero(axis == UNRESOLVED)
        shares = faces[:, open_].cumsum(axis=0)
        axis[open_] = (shares[:-1] <= u[dim + 1, open_] * shares[-1]).sum(axis=0)
        is_along = np.arange(dim)[:, None] == axis
        ways = sides * is_along
        starts = lower + (sides - ways) * u[:dim]
        # One of its crossings is chosen, as if it had the most that its mass allows for.
        allowed = np.rint(mass[open_] / shares[-1])
        wanted = (u[axis[open_], open_] * allowed).astype(np.int64)
        line, t = self._all_crossings(starts[:, open_], ways[:, open_])
        order = np.lexsort([t, line])
        line, t = line[order], t[order]
        turn = np.arange(len(line)) - np.searchsorted(line, line)
        several, t = open_[line[turn == wanted[line]]], t[turn == wanted[line]]
        once = np.delete(np.arange(len(chosen)), open_)
        lines = (
            (starts, ways)
            if not len(open_)
            else (starts.take(once, axis=1), ways.take(once, axis=1))
        )
        crossed, t_once = roots(self.values, *lines, is_smooth=True)
        hit, t = np.concatenate([once[crossed], several]), np.concatenate([t_once, t])
        along = ways.take(hit, axis=1)
        points = starts.take(hit, axis=1) + t * along
        found = self._normals_across(points, along)
        share, place = np.abs(found[axis[hit], np.arange(len(hit))]), len(crossed)
        # With every axis in use, each answers for the square of its share, and those add up to 1.
        chances = np.append(
            faces[axis[hit], hit][:place] / (mass[hit] * share)[:place], share[place:]
        )
        is_hit = np.zeros(len(chosen), dtype=bool)
        is_hit[hit] = u[dim, hit] < chances
        for row in range(dim):
            starts[row, hit], ways[row, hit] = points[row], found[row]
        return Placed(starts, is_hit, ways, bool((turn >= allowed[line]).any()))

    def crossings(self, starts: Floats, ways: Floats, ends: Floats, *, first: bool) -> Crossings:
        low, high = self.window[:, :, None]
        times = np.full(starts.shape[1], np.inf)
        if first:
            with np.errstate(all="ignore"):
                sides = np.array([low - starts, high - starts]) / ways
            near = np.fmax.reduce(sides.min(axis=0), initial=0)
            far = np.fmin(np.fmin.reduce(sides.max(axis=0)), ends)
            rays = np.flatnonzero(near < far)
            near, length, way = near[rays], (far - near)[rays], ways[:, rays]
            line, t = self._all_crossings(starts[:, rays] + near * way, length * way)
            np.minimum.at(times, rays[line], near[line] + t * length[line])
        else:
            rays = np.flatnonzero(((low <= starts) & (starts <= high)).all(axis=0))
            before = starts.take(rays, axis=1)
            after = before + ways.take(rays, axis=1) * ends[rays]
            times[rays[(self.values(before) <= 0) != (self.values(after) <= 0)]] = 0
        is_crossed: Bools = times < np.inf
        return Crossings(is_crossed - 1, times, is_crossed.astype(np.int64))

    def _window_up_to(self, height: float) -> Floats:
        return np.hstack([self.window, [[-0.013 * height], [1.027 * height]]])


def faces_of(sides: Floats) -> Floats:
    """The `(d, m)` areas of cells across each axis."""
    return sides[::-1] if len(sides) == 2 else np.asarray(sides[[1, 2, 0]] * sides[[2, 0, 1]])


def box_under(box: Floats, matrix: Floats) -> Floats:
    """The box around a `(2, d)` box's image."""
    corners = np.where(cube_corners(box.shape[1]).T < 0, box[0], box[1])
    return bounding_box(moved(corners, matrix))

"""Hulls that hold a boundary closely, so that the distance to them stands for the true one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Bools, Floats, fixed_rng, lengths
from geosample._threads import ordered_map
from geosample.errors import RegionError
from geosample.regions.boundary.trimmed import Boundary
from geosample.regions.sheets.base import Patches
from geosample.regions.trees.boxes import BoxTree
from geosample.regions.trees.hulls import CENTRE, RADIUS, TRIANGLE, W
from geosample.regions.trees.nearest import HullTree

_MOST_ADDED = 500_000  # patches
_SHALLOW = 1 / 512  # of a sphere's radius
_SCATTERED = 2**16  # random probes over all the sheets, at the most
_AT_ONCE = 2**13  # patches
_SEAM = 1 / 48  # of the extent: a buried patch this small is let go, where no proof can be had
# Where a hull is probed, in its own three vectors. The first is its middle.
_ON_TRIANGLE = np.array([[1 / 3, 1 / 3, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, 0.5, 0]])
_ON_BOX = np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_ON_TRIANGLE, _ON_BOX = (np.c_[[1] * 5, shares] for shares in (_ON_TRIANGLE, _ON_BOX))


@dataclass(frozen=True)
class Outline:
    """Patches with their hulls. Each `error` is how far a hull may be from its sheet."""

    patches: Patches
    hulls: Floats
    errors: Floats
    boxes: Floats  # (m, 2, d)

    @classmethod
    def of(cls, boundary: Boundary, patches: Patches) -> Outline:
        return cls(patches, *boundary.hulls(patches), boundary.boxes(patches).transpose(2, 0, 1))

    def __len__(self) -> int:
        return len(self.errors)

    def __getitem__(self, chosen: Bools | slice) -> Outline:
        rows = (
            np.arange(*chosen.indices(len(self)))
            if isinstance(chosen, slice)
            else np.flatnonzero(chosen)
        )
        columns = (column.take(rows, axis=0) for column in (self.hulls, self.errors, self.boxes))
        return Outline(self.patches[rows], *columns)

    def __add__(self, other: Outline) -> Outline:
        pairs = (self.hulls, other.hulls), (self.errors, other.errors), (self.boxes, other.boxes)
        return Outline(Patches.joined([self.patches, other.patches]), *map(np.concatenate, pairs))

    @cached_property
    def sizes(self) -> Floats:
        return lengths((self.boxes[:, 1] - self.boxes[:, 0]).T)

    @cached_property
    def tree(self) -> HullTree:
        if not len(self):
            raise RegionError("The region has no boundary: it is empty, or has no thickness.")
        return HullTree(self.hulls)


@dataclass(frozen=True)
class Probes:
    """What a few points of each patch show."""

    is_doubtful: Bools  # some are off the boundary, or far from the hull
    is_buried: Bools  # all are off it, and there is no use in looking closer
    overhangs: Floats  # how far each hull may reach beyond the boundary, if it is not all buried
    points: Floats  # (d, n): those that are on it

    @classmethod
    def quickly(cls, boundary: Boundary, outline: Outline, finest: float) -> Probes:
        """A patch whose middle is on the boundary is not probed further."""
        middles = cls.of(boundary, outline, finest, count=1)
        rest = cls.of(boundary, outline[is_off := middles.is_doubtful], finest)
        middles.is_buried[is_off] = rest.is_buried
        return cls(
            is_off, middles.is_buried, middles.overhangs, np.hstack([middles.points, rest.points])
        )

    @classmethod
    def of(cls, boundary: Boundary, outline: Outline, finest: float, count: int = 5) -> Probes:
        def probe(start: int) -> Probes:
            return cls._of_few(boundary, outline[slice(start, start + _AT_ONCE)], finest, count)

        parts = list(ordered_map(probe, range(0, len(outline) or 1, _AT_ONCE), boundary.workers))
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column, axis=-1) for column in columns))

    @classmethod
    def _of_few(cls, boundary: Boundary, outline: Outline, finest: float, count: int) -> Probes:
        hulls, dim = outline.hulls, boundary.dim
        weights = np.where(
            hulls[:, RADIUS, None, None] == TRIANGLE, _ON_TRIANGLE[:count], _ON_BOX[:count]
        )
        places = weights @ hulls[:, :CENTRE].reshape(-1, 4, 3)
        places = np.ascontiguousarray(places.reshape(-1, 3).T[:dim])
        patches = outline.patches[np.arange(len(outline)).repeat(count)]
        points, is_on = boundary.snap(patches, places)
        errors = outline.errors.repeat(count)
        is_near = is_on & ((errors == 0) | (lengths(points - places) <= 2 * errors + finest))
        is_barren = ~is_on.reshape(-1, count).any(axis=1)
        # Cells prove nothing of a mesh's own faces, of a seam between two, or of a black box.
        is_seam = (
            is_barren & (outline.sizes <= _SEAM * boundary.extent) & ~np.isnan(points[0, ::count])
        )
        elements, middles = (
            boundary.elements(outline.patches)[is_seam],
            points[:, ::count][:, is_seam],
        )
        others = boundary.sharers(elements, middles)
        is_seam[is_seam] = boundary.is_mesh[elements] | (others > 0) | (not boundary.is_proved)
        is_buried = is_seam | (is_barren & (outline.sizes <= finest))
        overhangs = outline.sizes
        if count == len(_ON_BOX):  # so the furthest from the middle is among them
            spokes = [lengths(places[:, k::count] - places[:, ::count]) for k in range(1, count)]
            overhangs = np.minimum(overhangs, np.maximum.reduce(spokes) * (2 - is_near[::count]))
        is_doubtful = ~is_near.reshape(-1, count).all(axis=1)
        return cls(is_doubtful, is_buried, overhangs, points.compress(is_on, axis=1))


def outlined(
    boundary: Boundary, tolerance: float, *, trims: bool, most: int = _MOST_ADDED
) -> Outline:
    """Hulls within `tolerance` of their sheets and, if it `trims`, of the boundary itself.

    It stops short of that before it has added the `most` patches.
    """
    new = Outline.of(boundary, boundary.patches)
    trims = trims and boundary.is_trimmed and _may_be_buried(boundary, new)
    if boundary.is_exact and not trims:
        return new
    # A box's diagonal overstates how far a patch juts past a crease, and an error is both ways.
    finest, most = 4 * tolerance, len(new) + most
    spacing = max(8 * finest, (new.patches.mass.sum() / _SCATTERED) ** (1 / (boundary.dim - 1)))
    rng = fixed_rng()
    settled, done = [], new[np.zeros(len(new), dtype=bool)]
    while len(new):
        is_rough = new.errors > 2 * tolerance
        if trims:
            probes = Probes.of(boundary, new[~is_rough], finest)
            is_doubtful, is_kept = np.zeros(len(new), dtype=bool), np.ones(len(new), dtype=bool)
            is_doubtful[~is_rough], is_kept[~is_rough] = probes.is_doubtful, ~probes.is_buried
            is_rough[~is_rough] = probes.is_doubtful & (probes.overhangs > finest)
            is_large = ~is_rough & ~is_doubtful & (new.sizes > 4 * spacing)
            is_rough[is_large] = _are_spotted(boundary, new[is_large], spacing, rng)
            doubts, done, new = (
                new[is_doubtful],
                done + new[is_kept & ~is_rough],
                new[is_kept & is_rough],
            )
            # A crease may cross a large patch between its probes, but the other sheet shows it.
            is_crossed = _touched_by_smaller(done, doubts) & (done.sizes > 2 * finest)
            done, new = done[~is_crossed], new + done[is_crossed]
        else:
            settled.append(new[~is_rough])
            new = new[is_rough]
        if sum(map(len, [*settled, done])) + 4 * len(new) > most:
            break
        new = Outline.of(boundary, boundary.split(new.patches))
    outline = sum(settled, done + new)
    return _flattened(boundary, outline, tolerance, most) if trims else outline


def _flattened(boundary: Boundary, outline: Outline, tolerance: float, most: int) -> Outline:
    """With the patches of each sphere that has a crease cut until they are shallow.

    Under a buried cap the distance to the sphere is of no use, and a deep patch's box is too near.
    """
    is_cut = np.bincount(boundary.elements(outline.patches), minlength=len(boundary.steps)) > 1
    flat: list[Outline] = []
    while True:
        radii, depths = outline.hulls[:, RADIUS], 2 * lengths(outline.hulls[:, W:CENTRE].T)
        is_deep = (radii > 0) & (depths > np.maximum(2 * tolerance, _SHALLOW * radii))
        is_deep &= is_cut[boundary.elements(outline.patches)]
        if not is_deep.any() or len(outline) + 3 * np.count_nonzero(is_deep) > most:
            return sum(flat[::-1], outline)
        flat.append(outline[~is_deep])
        most -= len(flat[-1])
        outline = Outline.of(boundary, boundary.split(outline.patches[is_deep]))


def _may_be_buried(boundary: Boundary, outline: Outline) -> bool:
    """A lone mesh is mostly sound, which the middles of its faces show at a fifth of the cost."""
    if len(boundary.steps) == 1 and boundary.is_proved:
        return boundary.sheets[0].has_kinks
    if not boundary.is_mesh.all() or len(outline) < 1000:
        return True
    return bool(Probes.of(boundary, outline, 0.0, count=1).is_doubtful.any())


def _are_spotted(
    boundary: Boundary, outline: Outline, spacing: float, rng: np.random.Generator
) -> Bools:
    """Which have a buried spot, by random probes that far apart.

    Where two sheets just dip into each other, the spot may lie between the fixed probes of both.
    """
    counts = rng.poisson(outline.patches.mass / spacing ** (boundary.dim - 1))
    chosen = np.arange(len(outline)).repeat(counts)
    hulls, u = outline.hulls.take(chosen, axis=0), rng.random((len(chosen), 3))
    u = np.where(hulls[:, RADIUS:] != TRIANGLE, 2 * u - 1, np.abs((u[:, :1] + u[:, 1:2] > 1) - u))
    places = hulls[:, :3] + np.einsum("nk,nkd->nd", u, hulls[:, 3:CENTRE].reshape(-1, 3, 3))
    points, is_on = boundary.snap(outline.patches[chosen], places.T[: boundary.dim].copy())
    return np.asarray(
        np.bincount(chosen[~is_on & ~np.isnan(points[0])], minlength=len(outline)) > 0
    )


def _touched_by_smaller(outline: Outline, others: Outline) -> Bools:
    is_touched = np.zeros(len(outline), dtype=bool)
    if len(others):
        is_open = outline.sizes > 6 * others.sizes.min()
        tree = BoxTree(*others.boxes.transpose(1, 2, 0))
        lower, upper = outline.boxes.transpose(1, 2, 0)
        for own, other, _ in tree.pairs(lower, upper, is_open, limit=64):
            is_touched[own[outline.sizes[own] > 6 * others.sizes[other]]] = True
            is_open &= ~is_touched
    return is_touched

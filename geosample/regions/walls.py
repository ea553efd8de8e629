"""Whether whole balls fit in a region.

Meshes, polygons and most primitives know their distance to the surface. For anything else, each
ball is searched by branch and bound for a point on the wrong side.
"""

from functools import cache

import numpy as np

from geosample._arrays import Bools, Floats, Ints, fixed_rng
from geosample._kernel import kernel
from geosample._threads import all_cores, check_stop, ordered_map
from geosample.regions.algebra import Complement, Intersection, Union
from geosample.regions.base import Region
from geosample.regions.primitives import in_unit_ball
from geosample.regions.verdicts import EDGE, INSIDE, OUTSIDE

SEARCH_TOLERANCE = 1 / 128  # of the radius: a ball about as near as this to a wall may be refused
_CROWD = 60  # undecided cubes for each that spans the radius: more than a tangent wall leaves
_DIVES, _DEEPEST_DIVE = 6, 20  # for each ball, and in halvings
_AT_ONCE = 256  # balls


class Walls:
    """A ball that is said to fit does. `tolerance` is 0 if the converse holds too."""

    def __init__(self, region: Region) -> None:
        self.region, nowhere = region, np.empty((region.dim, 0))
        sides = _sides(region, True)
        self._exact = [s for s in sides if s[0]._clearance(nowhere, nowhere[0], s[1]) is not None]
        self._searched = [side for side in sides if side not in self._exact]
        self.tolerance = SEARCH_TOLERANCE if self._searched else 0.0

    def fit(self, centers: Floats, radii: Floats | float, slack: Floats | float = 0.0) -> Bools:
        """Which of the balls fit. One with under `slack` to spare may be refused, to save work."""
        radii = np.broadcast_to(radii, centers.shape[1]).copy()
        slack = np.maximum(slack, SEARCH_TOLERANCE * radii)
        fits = self._exact_room(centers, radii) >= radii
        for region, inside in self._searched:
            open_ = np.flatnonzero(fits & ~_in_one_part(region, inside, centers, radii))
            shares = np.array_split(open_, len(open_) // _AT_ONCE + 1)

            def search(own: np.ndarray, region: Region = region, inside: bool = inside) -> Bools:
                if region._is_opaque:
                    return _probe(region, inside, centers.take(own, axis=1), radii[own])
                return _search(region, inside, centers.take(own, axis=1), radii[own], slack[own])

            workers = 1 if region._is_opaque else all_cores()
            fits[open_] = np.concatenate(list(ordered_map(search, shares, workers)))
        return fits

    def room(self, centers: Floats, least: float, most: float) -> Floats:
        """The radius of a ball that fits at each point: 0 if under `least`, `most` at the most."""
        high = self._exact_room(centers, np.full(centers.shape[1], most))
        if not self._searched:
            return high
        room = np.where(self.fit(centers, np.maximum(high, least)), high, 0.0)
        open_ = np.flatnonzero((room == 0) & (high > least))
        trial = np.full(len(open_), least)
        while len(open_):
            fits = self.fit(centers.take(open_, axis=1), trial)
            room[open_[fits]], high[open_[~fits]] = trial[fits], trial[~fits]
            open_ = open_[(room[open_] > 0) & (high[open_] > (1 + self.tolerance) * room[open_])]
            trial = np.sqrt(room[open_] * high[open_])
        return room

    def _exact_room(self, centers: Floats, room: Floats) -> Floats:
        room = room.copy()
        for region, inside in self._exact:
            open_ = np.flatnonzero(room > 0)
            found = region._clearance(centers.take(open_, axis=1), room[open_], inside)
            assert found is not None
            room[open_] = found.clip(0, room[open_])
        return room


def _sides(region: Region, inside: bool) -> list[tuple[Region, bool]]:
    """The simplest regions that a ball must be wholly inside or wholly outside of."""
    if isinstance(region, Complement):
        return _sides(region._region, not inside)
    if isinstance(region, Intersection | Union) and inside == isinstance(region, Intersection):
        return [side for part in region._parts for side in _sides(part, inside)]
    return [(region, inside)]


def _in_one_part(region: Region, inside: bool, centers: Floats, radii: Floats) -> Bools:
    """Which balls a closed form shows to be in a part of a union, or clear of an intersection's."""
    settled = np.zeros(len(radii), dtype=bool)
    for part in region._parts if isinstance(region, Intersection | Union) else ():
        if (room := part._clearance(centers, radii, inside)) is not None:
            settled |= room >= radii
    return settled


def _search(region: Region, inside: bool, centers: Floats, radii: Floats, slack: Floats) -> Bools:
    """Which balls lie wholly on one side. Cubes that may hold a wall are halved on every axis."""
    dim, wrong = region.dim, OUTSIDE if inside else INSIDE
    corners = np.indices([2] * dim).reshape(dim, -1) * 2.0 - 1
    places = np.hstack([corners, fixed_rng().uniform(-1, 1, (dim, 2))])[:, None]
    fits = region._contains(centers) == inside
    ball: Ints = np.flatnonzero(fits)
    size = 1.0
    middle = centers.take(ball, axis=1)
    while len(ball):
        check_stop()
        half = size * radii[ball]
        verdicts = region._classify(middle - half, middle + half)
        fits[ball[verdicts == wrong]] = False
        edge = np.flatnonzero((verdicts == EDGE) & fits[ball])
        ball, middle = ball[edge], middle.take(edge, axis=1)
        fits[ball[region._contains(_drawn_in(centers, radii, ball, middle)) != inside]] = False
        # A seam between the parts of a union never gets a verdict, so probes stand in for one.
        is_last = np.sqrt(dim) * size * radii <= slack
        is_crowded = np.bincount(ball, minlength=len(fits)) > _CROWD / size ** max(dim - 2, 0)
        probed = np.flatnonzero((fits & (is_last | is_crowded))[ball])
        probes = middle[:, probed, None] + size * radii[ball[probed], None] * places
        found = region._contains(probes.reshape(dim, -1)).reshape(probes.shape[1:]) != inside
        doubtful = np.ones(len(ball), dtype=bool)
        doubtful[probed] = found.any(axis=1)
        # But a thin wall looks the same to probes, so a few of the cubes are followed down.
        cleared = fixed_rng().permutation(np.flatnonzero(~doubtful))
        some = cleared[np.unique(ball[cleared] * _DIVES + cleared % _DIVES, return_index=True)[1]]
        owner, points = _dive(region, inside, ball[some], middle[:, some], size * radii[ball[some]])
        fits[owner[np.linalg.norm(points - centers[:, owner], axis=0) < radii[owner]]] = False
        doubtful |= np.isin(ball, owner)
        fits[ball[doubtful & is_last[ball]]] = False
        kept, size = np.flatnonzero(doubtful & fits[ball]), size / 2
        ball, middle = _halved(centers, radii, ball[kept], middle.take(kept, axis=1), size)
        middle = middle[:, : len(ball)]
    return np.asarray(fits)


def _dive(
    region: Region, inside: bool, ball: Ints, middle: Floats, half: Floats
) -> tuple[Ints, Floats]:
    """Points on the wrong side and their balls, by following one undecided part of each cube."""
    dim, rng, owners, points = region.dim, fixed_rng(), [ball[:0]], [middle[:, :0]]
    corners = np.indices([2] * dim).reshape(dim, 1, -1) * 2.0 - 1
    for _ in range(_DEEPEST_DIVE):
        if not len(ball):
            break
        half = half / 2
        parts, reach = (
            (middle[:, :, None] + half[:, None] * corners).reshape(dim, -1),
            half.repeat(2**dim),
        )
        is_open = region._classify(parts - reach, parts + reach) != (INSIDE if inside else OUTSIDE)
        scores = (is_open * (1 + rng.random(len(reach)))).reshape(-1, 2**dim)
        middle = parts.take(scores.argmax(axis=1) + 2**dim * np.arange(len(ball)), axis=1)
        is_wrong = region._contains(middle) != inside
        owners.append(ball[is_wrong])
        points.append(middle[:, is_wrong])
        going = scores.any(axis=1) & ~is_wrong
        ball, middle, half = ball[going], middle[:, going], half[going]
    return np.concatenate(owners), np.hstack(points)


@kernel
def _drawn_in(centers: Floats, radii: Floats, ball: Ints, points: Floats) -> Floats:
    """The nearest point of its ball to each point."""
    nearest = np.empty_like(points)
    for n in range(len(ball)):
        distance = 0.0
        for axis in range(len(points)):
            distance += ((points[axis, n] - centers[axis, ball[n]]) / radii[ball[n]]) ** 2
        for axis in range(len(points)):
            offset = (points[axis, n] - centers[axis, ball[n]]) / max(np.sqrt(distance), 1.0)
            nearest[axis, n] = centers[axis, ball[n]] + offset
    return nearest


@kernel
def _halved(
    centers: Floats, radii: Floats, ball: Ints, middle: Floats, size: float
) -> tuple[Ints, Floats]:
    """The parts of the cubes that meet their balls. Each reaches `size` radii from its middle."""
    dim, count = len(middle), 0
    owner, parts = np.empty(len(ball) << dim, dtype=np.int64), np.empty((dim, len(ball) << dim))
    for n in range(len(ball)):
        half, unit = size * radii[ball[n]], 1 / radii[ball[n]]
        for corner in range(1 << dim):
            gap = 0.0
            for axis in range(dim):
                parts[axis, count] = place = middle[axis, n] + half * (2 * (corner >> axis & 1) - 1)
                gap += max(abs(place - centers[axis, ball[n]]) * unit - size, 0.0) ** 2
            owner[count] = ball[n]
            count += gap < 1
    return owner[:count], parts


def _probe(region: Region, inside: bool, centers: Floats, radii: Floats) -> Bools:
    """The same for an opaque function, by points in each ball and just beyond its surface."""
    fits = region._contains(centers) == inside
    for places in _probe_places(region.dim):
        open_ = np.flatnonzero(fits)
        probes = centers[:, open_, None] + radii[open_, None] * places[:, None]
        found = region._contains(probes.reshape(region.dim, -1)) == inside
        fits[open_] = found.reshape(probes.shape[1:]).all(axis=1)
    return np.asarray(fits)


@cache
def _probe_places(dim: int) -> list[Floats]:
    """A few points of the unit ball, which settle most, then many."""
    count = (2, 128, 600)[dim - 1]
    z = (2 * np.arange(count) + 1) / count - 1
    turn = (
        np.pi * z if dim < 3 else np.arange(count) * np.pi * (3 - np.sqrt(5))
    )  # Fibonacci's spiral
    around = np.array([np.cos(turn), np.sin(turn)])
    sphere = [np.sign(z)[None], around, np.vstack([around * np.sqrt(1 - z**2), z])][dim - 1]
    outer, inner = (1 + SEARCH_TOLERANCE) * sphere, in_unit_ball(dim, fixed_rng(), 64)
    return [outer[:, ::17], np.hstack([outer, inner])]

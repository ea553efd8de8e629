"""Searching balls for a point on the wrong side of a region, by branch and bound or by probes."""

from functools import cache

import numpy as np

from geosample._arrays import Bools, Floats, Ints, cube_corners, fixed_rng
from geosample._kernel import kernel
from geosample._threads import check_stop
from geosample.regions.base import Region
from geosample.regions.kinds.primitives.warps import unit_ball
from geosample.regions.verdicts import BOUNDARY, INSIDE, OUTSIDE

SEARCH_TOLERANCE = 1 / 128  # of the radius: a ball about as near as this to a wall may be refused
_CROWD = 60  # undecided cubes for each that spans the radius: more than a tangent wall leaves
_DIVES, _DEEPEST_DIVE = 6, 20  # for each ball, and in halvings


def search_balls(
    region: Region, inside: bool, centers: Floats, radii: Floats, slack: Floats
) -> Bools:
    """Which balls lie wholly on one side. Cubes that may hold a wall are halved on every axis."""
    dim, wrong = region.dim, OUTSIDE if inside else INSIDE
    fits = region.contains_columns(centers) == inside
    ball: Ints = np.flatnonzero(fits)
    middle, size = centers.take(ball, axis=1), 1.0
    while len(ball):
        check_stop()
        half = size * radii[ball]
        verdicts = region.classify(middle - half, middle + half)
        fits[ball[verdicts == wrong]] = False
        open_ = np.flatnonzero((verdicts == BOUNDARY) & fits[ball])
        ball, middle, half = ball[open_], middle.take(open_, axis=1), half[open_]
        fits[ball[region.contains_columns(_drawn_in(centers, radii, ball, middle)) != inside]] = (
            False
        )
        # A seam between the parts of a union never gets a verdict, so probes stand in for one.
        is_last = np.sqrt(dim) * size * radii <= slack
        is_crowded = np.bincount(ball, minlength=len(fits)) > _CROWD / size ** max(dim - 2, 0)
        probed = np.flatnonzero((fits & (is_last | is_crowded))[ball])
        doubtful = np.ones(len(ball), dtype=bool)
        doubtful[probed] = _probes_find_a_wall(region, inside, middle[:, probed], half[probed])
        # But a thin wall looks the same to probes, so a few of the cubes are followed down.
        cleared = fixed_rng().permutation(np.flatnonzero(~doubtful))
        some = cleared[np.unique(ball[cleared] * _DIVES + cleared % _DIVES, return_index=True)[1]]
        owner, points = _dive(region, inside, ball[some], middle[:, some], half[some])
        fits[owner[np.linalg.norm(points - centers[:, owner], axis=0) < radii[owner]]] = False
        doubtful |= np.isin(ball, owner)
        fits[ball[doubtful & is_last[ball]]] = False
        kept, size = np.flatnonzero(doubtful & fits[ball]), size / 2
        ball, middle = _halved(centers, radii, ball[kept], middle.take(kept, axis=1), size)
        middle = middle[:, : len(ball)]
    return np.asarray(fits)


def _probes_find_a_wall(region: Region, inside: bool, middle: Floats, half: Floats) -> Bools:
    """At the corners of each cube, or at two points within it."""
    places = np.hstack([cube_corners(region.dim), fixed_rng().uniform(-1, 1, (region.dim, 2))])
    probes = middle[:, :, None] + half[:, None] * places[:, None]
    is_wrong = region.contains_columns(probes.reshape(region.dim, -1)) != inside
    return np.asarray(is_wrong.reshape(probes.shape[1:]).any(axis=1))


def _dive(
    region: Region, inside: bool, ball: Ints, middle: Floats, half: Floats
) -> tuple[Ints, Floats]:
    """Points on the wrong side and their balls, by following one undecided part of each cube."""
    dim, rng, owners, points = region.dim, fixed_rng(), [ball[:0]], [middle[:, :0]]
    corners = cube_corners(dim)[:, None]
    for _ in range(_DEEPEST_DIVE):
        if not len(ball):
            break
        half = half / 2
        parts = (middle[:, :, None] + half[:, None] * corners).reshape(dim, -1)
        halves = half.repeat(2**dim)
        is_open = region.classify(parts - halves, parts + halves) != (INSIDE if inside else OUTSIDE)
        scores = (is_open * (1 + rng.random(len(halves)))).reshape(-1, 2**dim)
        middle = parts.take(scores.argmax(axis=1) + 2**dim * np.arange(len(ball)), axis=1)
        is_wrong = region.contains_columns(middle) != inside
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


def probe_balls(region: Region, inside: bool, centers: Floats, radii: Floats) -> Bools:
    """The same for a black-box function, by points in each ball and just beyond its surface."""
    fits = region.contains_columns(centers) == inside
    for places in _probe_places(region.dim):
        open_ = np.flatnonzero(fits)
        probes = centers[:, open_, None] + radii[open_, None] * places[:, None]
        found = region.contains_columns(probes.reshape(region.dim, -1)) == inside
        fits[open_] = found.reshape(probes.shape[1:]).all(axis=1)
    return np.asarray(fits)


@cache
def _probe_places(dim: int) -> list[Floats]:
    """A few points of the unit ball, which settle most, then many."""
    count = (2, 128, 600)[dim - 1]
    z = (2 * np.arange(count) + 1) / count - 1
    # In three dimensions, Fibonacci's spiral.
    turn = np.pi * z if dim < 3 else np.arange(count) * np.pi * (3 - np.sqrt(5))
    around = np.array([np.cos(turn), np.sin(turn)])
    sphere = [np.sign(z)[None], around, np.vstack([around * np.sqrt(1 - z**2), z])][dim - 1]
    outer, inner = (1 + SEARCH_TOLERANCE) * sphere, unit_ball(dim).draw(fixed_rng(), 64)
    return [outer[:, ::17], np.hstack([outer, inner])]

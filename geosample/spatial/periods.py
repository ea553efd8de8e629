"""Points in a box that wraps around along some of its axes."""

import itertools
from collections.abc import Callable

import numpy as np

from geosample._arrays import Floats, Ints, lengths

Wraps = tuple[bool, ...] | None  # for each axis, whether it is periodic


def wrapped_into(box: Floats, wraps: Wraps, points: Floats) -> Floats:
    """A copy of the `(n, d)` points, with those beyond a periodic side moved into the box."""
    points = points.copy()
    for axis in np.flatnonzero(wraps or ()):
        (lower, upper), x = box[:, axis], points[:, axis]
        is_beyond = (x < lower) | (x > upper)
        x[is_beyond] = lower + (x[is_beyond] - lower) % (upper - lower)
    return points


def image_steps(wraps: Wraps, steps: tuple[int, ...]) -> Ints:
    """The `(k, d)` ways to take one of the `steps` along each axis that wraps."""
    return np.array(list(itertools.product(*(steps if wrap else (0,) for wrap in wraps or ()))))


def closest_over_images(
    closest: Callable[[Floats, Floats], tuple[Floats, Floats]],
    box: Floats,
    wraps: Wraps,
    coords: Floats,
    max_distance: Floats,
) -> tuple[Floats, Floats]:
    """Distances from `(d, n)` points to what is in the box or its images, and closest points.

    `closest` takes coords and limits, and gives the same for what is in the box alone.
    """
    home = wrapped_into(box, wraps, coords.T).T.copy()
    distances, points = closest(home, max_distance)
    distances, points = distances.copy(), points + (coords - home)
    lower, upper = box[:, :, None]
    # Along each axis, only the box beyond the nearer side can hold a nearer image.
    periods = np.where(home - lower < upper - home, upper - lower, lower - upper)
    to_sides = np.minimum(home - lower, upper - home)
    for steps in image_steps(wraps, (0, 1))[1:, :, None]:
        if len(rows := np.flatnonzero(lengths(steps * to_sides) < distances)):
            images = home.take(rows, axis=1) + steps * periods.take(rows, axis=1)
            found, at = closest(images, distances[rows])
            is_nearer = found < distances[rows]
            rows = rows[is_nearer]
            distances[rows] = found[is_nearer]
            points[:, rows] = coords[:, rows] + (at - images)[:, is_nearer]
    return distances, points

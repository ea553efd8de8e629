"""A pile of stuck balls, in a 2-D cell list whose bins list them from the top down."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel

WALL, BLOCKED = -1, -2  # in place of the ball that stops another
# The columns of `falls`: a horizontal position, and the heights to fall from and to.
X, Y, START, FLOOR = range(4)


class Pile(NamedTuple):
    """Equal balls, binned by their horizontal position. In two dimensions y is 0."""

    origin: tuple[float, float]
    width: tuple[float, float]
    periodic: tuple[bool, bool]
    diameter: float
    head: Ints  # (nx, ny): the highest ball of each bin, or -1
    balls: Floats  # (n, 4): x, y, z, the next ball down in its bin
    resting_on: Ints  # for each ball, the ball that stopped it, or WALL

    @classmethod
    def empty(cls, box: Floats, periodic: tuple[bool, ...], radius: float, capacity: int) -> "Pile":
        floor_dim = box.shape[1] - 1
        origin, width = np.zeros(2), np.ones(2)
        origin[:floor_dim], width[:floor_dim] = box[0, :-1], np.ptp(box, axis=0)[:-1]
        max_bins = (4 * capacity + 2**20) ** (1 / floor_dim)
        shape = np.ones(2, dtype=np.int64)
        shape[:floor_dim] = np.clip(width[:floor_dim] // (2 * radius), 1, max_bins)
        head = np.full(shape, -1, dtype=np.int64)
        balls, resting_on = np.empty((capacity, 4)), np.empty(capacity, dtype=np.int64)
        (x, y), (wide, deep) = origin.tolist(), width.tolist()
        return cls(
            (x, y), (wide, deep), (periodic[0], periodic[1]), 2 * radius, head, balls, resting_on
        )


@inlined
def _pile_bin(pile: Pile, axis: int, position: float) -> int:
    count: int = pile.head.shape[axis]
    return min(max(int((position - pile.origin[axis]) / pile.width[axis] * count), 0), count - 1)


@inlined
def _minimum_image(pile: Pile, axis: int, offset: float) -> float:
    """The offset along an axis or, if that axis wraps, the distance to the nearest image."""
    return min(abs(offset), pile.width[axis] - abs(offset)) if pile.periodic[axis] else offset


@inlined
def _landing_height(
    pile: Pile, x: float, y: float, start: float, floor: float
) -> tuple[float, int]:
    """The height at which a ball that falls from `start` stops, and what stops it.

    That is the index of a ball, WALL if it gets to `floor`, or BLOCKED if it overlaps at `start`.
    """
    height, stopper = floor, WALL
    nx, ny = pile.head.shape
    home_i, home_j = _pile_bin(pile, 0, x), _pile_bin(pile, 1, y)
    for step_i in range(min(nx, 3)):  # its own bin first, which most often sets the height
        for step_j in range(min(ny, 3)):
            i, j = (home_i + (0, 1, -1)[step_i]) % nx, (home_j + (0, 1, -1)[step_j]) % ny
            ball = pile.head[i, j]
            while ball >= 0 and pile.balls[ball, 2] + pile.diameter > height:
                other = pile.balls[ball]
                rise_squared = pile.diameter**2 - _minimum_image(pile, 0, other[0] - x) ** 2
                rise_squared -= _minimum_image(pile, 1, other[1] - y) ** 2
                if rise_squared > 0 and other[2] - math.sqrt(rise_squared) < start:
                    contact = other[2] + math.sqrt(rise_squared)
                    if contact > start:
                        return start, BLOCKED
                    if contact > height:
                        height, stopper = contact, ball
                ball = int(other[3])
    return height, stopper


@lean_kernel
def landing_heights(pile: Pile, falls: Floats, heights: Floats) -> None:
    """Fill `heights` with where each fall would end on the pile, or inf if it is blocked."""
    for n in range(len(falls)):
        height, stopper = _landing_height(
            pile, falls[n, X], falls[n, Y], falls[n, START], falls[n, FLOOR]
        )
        heights[n] = math.inf if stopper == BLOCKED else height


@lean_kernel
def drop_on_pile(
    pile: Pile, count: int, falls: Floats, refused: int, patience: int
) -> tuple[int, int, int]:
    """Drop balls until the pile's arrays are full, or `patience` in a row are refused.

    `count` balls are in the pile, and `refused` have been refused since the last that stuck.
    Returns the new `count`, the number of falls tried, and the new `refused`.
    """
    tried = 0
    while tried < len(falls) and count < len(pile.balls) and refused < patience:
        x, y = falls[tried, X], falls[tried, Y]
        start, floor = falls[tried, START], falls[tried, FLOOR]
        tried += 1
        if floor > start:  # the walls admit none here, which says nothing of the pile
            continue
        refused += 1
        height, stopper = _landing_height(pile, x, y, start, floor)
        if stopper == BLOCKED:
            continue
        i, j = _pile_bin(pile, 0, x), _pile_bin(pile, 1, y)
        above, below = -1, pile.head[i, j]
        while below >= 0 and pile.balls[below, 2] > height:
            above, below = below, int(pile.balls[below, 3])
        if above < 0:
            pile.head[i, j] = count
        else:
            pile.balls[above, 3] = count
        pile.resting_on[count] = stopper
        ball = pile.balls[count]
        ball[0], ball[1], ball[2], ball[3] = x, y, height, below
        count, refused = count + 1, 0
    return count, tried, refused

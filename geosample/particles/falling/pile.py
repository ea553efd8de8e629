"""A pile of stuck balls, in upright bins that list them from the top down."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel

WALL, BLOCKED = -1, -2  # in place of the ball that stops another
X, Y, START, FLOOR = range(4)  # the columns of `falls`: a place, and the heights to fall between


class Pile(NamedTuple):
    """In two dimensions the second coordinate is 0."""

    origin: tuple[float, float]
    width: tuple[float, float]
    periodic: bool
    diameter: float
    head: Ints  # (nx, ny): the highest ball of each bin, or -1
    balls: Floats  # (n, 4): x, y, z, the next ball down in its bin
    resting_on: Ints

    @classmethod
    def empty(cls, box: Floats, periodic: bool, radius: float, count: int) -> "Pile":
        across = box.shape[1] - 1
        origin, width = np.zeros(2), np.ones(2)
        origin[:across], width[:across] = box[0, :-1], np.ptp(box, axis=0)[:-1]
        most = (4 * count + 2**20) ** (1 / across)
        shape = np.ones(2, dtype=np.int64)
        shape[:across] = np.clip(width[:across] // (2 * radius), 1, most)
        head = np.full(shape, -1, dtype=np.int64)
        balls, resting_on = np.empty((count, 4)), np.empty(count, dtype=np.int64)
        (x, y), (wide, deep) = origin.tolist(), width.tolist()
        return cls((x, y), (wide, deep), periodic, 2 * radius, head, balls, resting_on)


@inlined
def _bin(pile: Pile, axis: int, place: float) -> int:
    count: int = pile.head.shape[axis]
    return min(max(int((place - pile.origin[axis]) / pile.width[axis] * count), 0), count - 1)


@inlined
def _gap(pile: Pile, axis: int, offset: float) -> float:
    return min(abs(offset), pile.width[axis] - abs(offset)) if pile.periodic else offset


@inlined
def _fall(pile: Pile, x: float, y: float, start: float, floor: float) -> tuple[float, int]:
    """The height at which a ball stops, and what stops it."""
    height, stopper = floor, WALL
    nx, ny = pile.head.shape
    own_i, own_j = _bin(pile, 0, x), _bin(pile, 1, y)
    for step_i in range(min(nx, 3)):  # its own bin first, which most often sets the height
        for step_j in range(min(ny, 3)):
            i, j = (own_i + (0, 1, -1)[step_i]) % nx, (own_j + (0, 1, -1)[step_j]) % ny
            ball = pile.head[i, j]
            while ball >= 0 and pile.balls[ball, 2] + pile.diameter > height:
                other = pile.balls[ball]
                room = pile.diameter**2 - _gap(pile, 0, other[0] - x) ** 2
                room -= _gap(pile, 1, other[1] - y) ** 2
                if room > 0 and other[2] - math.sqrt(room) < start:
                    contact = other[2] + math.sqrt(room)
                    if contact > start:
                        return start, BLOCKED
                    if contact > height:
                        height, stopper = contact, ball
                ball = int(other[3])
    return height, stopper


@lean_kernel
def try_falls(pile: Pile, falls: Floats, heights: Floats) -> None:
    """Fill `heights` with where each fall would end on the pile, or inf if it is blocked."""
    for n in range(len(falls)):
        height, stopper = _fall(pile, falls[n, X], falls[n, Y], falls[n, START], falls[n, FLOOR])
        heights[n] = math.inf if stopper == BLOCKED else height


@lean_kernel
def drop(
    pile: Pile, count: int, falls: Floats, refused: int, patience: int
) -> tuple[int, int, int]:
    """Drop balls until the pile is whole, or `patience` in a row are refused.

    Returns the balls in the pile, the falls tried, and those refused since the last that stuck.
    """
    tried = 0
    while tried < len(falls) and count < len(pile.balls) and refused < patience:
        x, y = falls[tried, X], falls[tried, Y]
        start, floor = falls[tried, START], falls[tried, FLOOR]
        tried += 1
        if floor > start:  # the walls admit none here, which says nothing of the pile
            continue
        refused += 1
        height, stopper = _fall(pile, x, y, start, floor)
        if stopper == BLOCKED:
            continue
        i, j = _bin(pile, 0, x), _bin(pile, 1, y)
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

"""One step of steepest descent, on one or two supports."""

import math

from geosample._arrays import Floats
from geosample._kernel import helper, inlined, unsigned
from geosample._vectors import Vector, cross, dot, minus, plus, row, set_row, times
from geosample.particles.rolling.flight import SLOPE
from geosample.particles.rolling.obstacles import TOUCH, Around, gap_to, gap_to_support, is_wall

STEP = 0.3  # of the ball's radius
DOWN = (0.0, 0.0, -1.0)
NONE = -1
GAP, WHICH = 3, 4  # the columns of `close`, after the normal
_LEVEL = 1e-9  # a slope on which a ball stays
_PULL = 1e-4  # of its weight: how hard a support may pull before it is seen to let go
_ALIKE = 0.9  # the cosine between the normals of two pieces of one smooth wall


@helper
def measure(around: Around, count: int, p: Vector, radius: float, close: Floats) -> int:
    """List the obstacles that one step could reach."""
    found, reach = 0, 1.3 * STEP * radius
    for k in range(count):
        offset = minus(p, row(around.near, k))
        if is_wall(around, k) or dot(offset, offset) < (radius + around.near[k, 3] + reach) ** 2:
            gap, normal = gap_to(around, k, p, radius)
            set_row(close, found, normal)
            close[found, GAP], close[found, WHICH] = gap, k
            found += gap < reach
    return found


@inlined
def _loads(one: Vector, other: Vector) -> tuple[float, float]:
    """How much of the weight two supports with these normals bear."""
    cosine = dot(one, other)
    over = 1 / (1 - cosine * cosine)
    return (one[2] - cosine * other[2]) * over, (other[2] - cosine * one[2]) * over


@helper
def steepest(close: Floats, count: int) -> tuple[Vector, int, int]:
    """The unit way down, or 0 at rest, and the rows of `close` that support the ball on it.

    It is the part of the weight that the supports don't bear, where all of them push and no
    other contact is in the way.
    """
    for b in range(NONE, count):
        if b != NONE and close[b, GAP] >= TOUCH:
            continue
        for a in range(b if b == NONE else b + 1, count):
            if a != NONE and close[a, GAP] >= TOUCH:
                continue
            way, load = DOWN, 0.0
            if b != NONE:
                along = cross(row(close, a), row(close, b))
                way = times(along, -along[2] / dot(along, along))
                load = (
                    min(_loads(row(close, a), row(close, b))) if dot(along, along) > 1e-14 else -1.0
                )
            elif a != NONE:
                way, load = plus(DOWN, times(row(close, a), close[a, 2])), close[a, 2]
            is_free = load >= 0
            for k in range(count):
                is_free &= (close[k, GAP] >= TOUCH) | (dot(way, row(close, k)) >= -SLOPE)
            if is_free:
                slope = math.sqrt(dot(way, way))
                return times(way, 1 / slope if slope > _LEVEL else 0.0), a, b
    return (0.0, 0.0, 0.0), NONE, NONE


@helper
def _onto(
    around: Around, a: int, b: int, start: Vector, p: Vector, radius: float
) -> tuple[Vector, float]:
    """The nearest place that touches the supports, and their least load, which is NaN if none."""
    for _ in range(9):
        gap, one = gap_to_support(around, a, start, p, radius)
        gap -= TOUCH / 2
        if b == NONE:
            if abs(gap) < TOUCH / 4:
                return p, one[2]
            p = minus(p, times(one, gap))
            continue
        second, other = gap_to_support(around, b, start, p, radius)
        second, cosine = second - TOUCH / 2, dot(one, other)
        if max(abs(gap), abs(second)) < TOUCH / 4:
            return p, min(_loads(one, other))
        way = plus(times(one, gap - cosine * second), times(other, second - cosine * gap))
        p = minus(p, times(way, 1 / (1 - cosine * cosine)))
    return p, math.nan


@inlined
def _likeness(around: Around, close: Floats, support: int, k: int, normal: Vector) -> float:
    """Of a wall's piece to the one that the ball is on."""
    if support == NONE or not is_wall(around, k) or not is_wall(around, int(close[support, WHICH])):
        return -1.0
    return dot(row(close, support), normal)


@helper
def descend(
    around: Around, close: Floats, count: int, p: Vector, radius: float, way: Vector, a: int, b: int
) -> tuple[Vector, bool]:
    """Where a step ends, which is `p` if none leads down, and whether that is at a new contact.

    A step is cut short, by the secant method, at a contact or where a support lets go. If it runs
    into the next piece of a smooth wall, that piece takes over as the support.
    """
    length = STEP * radius
    for k in range(count):  # a little past the first contact in a straight line, so as to skip none
        rate, which = -dot(row(close, k), way), int(close[k, WHICH])
        like = max(
            _likeness(around, close, a, which, row(close, k)),
            _likeness(around, close, b, which, row(close, k)),
        )
        if close[k, GAP] >= TOUCH and rate > 0 and like < 0.8:
            length = min(length, 1.3 * close[k, GAP] / rate)
    first_load = close[a, 2] if b == NONE else min(_loads(row(close, a), row(close, b)))
    own = int(close[a, WHICH]), int(close[b, WHICH]) if b != NONE else NONE
    (one, other), hops = own, 0
    met, earlier, earlier_gap, blocked = NONE, 0.0, 0.0, math.inf
    for attempt in range(150):
        q, load = _onto(around, one, other, p, plus(p, times(way, length)), radius)
        worst, least, normal, gap = NONE, 0.0, DOWN, 0.0
        for k in range(count):
            its_gap, its_normal = gap_to(around, int(close[unsigned(k), WHICH]), q, radius)
            gap = its_gap if k == met else gap
            if its_gap < least:
                worst, least, normal = k, its_gap, its_normal
        which = int(close[max(worst, 0), WHICH])
        like_a, like_b = (
            _likeness(around, close, a, which, normal),
            _likeness(around, close, b, which, normal),
        )
        if worst != NONE and hops < 6 and max(like_a, like_b) > _ALIKE:
            one, other = (which, other) if like_a >= like_b else (one, which)
            hops += 1
            continue
        moved = minus(q, p)
        is_sound = load == load and moved[2] < 0 and dot(moved, moved) < (1.25 * STEP * radius) ** 2
        if (one, other) != own and (not is_sound or hops >= 6):
            (one, other), hops = own, 6
            continue
        if worst not in (NONE, met):
            met, gap, earlier, earlier_gap = worst, least, 0.0, close[worst, GAP]
        after = length / 2
        if worst != NONE or not is_sound:
            blocked = length
        if is_sound and met != NONE and not 0 <= gap < TOUCH and close[met, GAP] >= TOUCH:
            after = length - (gap - TOUCH / 2) * (length - earlier) / (gap - earlier_gap)
            earlier, earlier_gap = length, gap
            if not 0 < after < blocked or attempt > 40:
                after, met = (length if worst == NONE else length / 2), NONE
        elif is_sound and worst == NONE:
            after = length
            if load < -_PULL and attempt < 40:
                after, met = length * (first_load + _PULL / 2) / (first_load - load), NONE
        if after == length and worst == NONE:
            if met == NONE or close[met, GAP] < TOUCH or gap >= TOUCH:
                return q, False
            which, normal = int(close[met, WHICH]), row(close, met)
            return q, max(
                _likeness(around, close, a, which, normal),
                _likeness(around, close, b, which, normal),
            ) < _ALIKE
        if after < TOUCH / 8:
            break
        (one, other), hops, length = own, 6 * (hops >= 6), after
    return p, False

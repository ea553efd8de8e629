"""Setting the dart engine to work on a space."""

import numpy as np

from geosample._arrays import Floats, Words
from geosample._progress import progress_bar
from geosample.patterns.darts.balls import Balls, in_space
from geosample.patterns.darts.rules import Rules
from geosample.patterns.darts.throw import Thrower
from geosample.patterns.radii import check_radius
from geosample.patterns.spaces import Sheet, Volume
from geosample.regions.verdicts import EDGE


def throw_darts(
    space: Volume | Sheet,
    rules: Rules,
    radius: float,
    most: float,
    key: Words,
    *,
    adds: bool,
    queue: Floats | None = None,
    fixed: Floats | None = None,
) -> Thrower:
    """Land `most` balls, or all that fit, clear of the `(m, d)` points that are `fixed`.

    If `adds`, two balls keep the sum of their radii apart, and otherwise the larger. Where a
    `queue` or the rules give the radii, `radius` is the usual one.
    """
    fixed = np.empty((0, space.dim)) if fixed is None else fixed
    spacing = 2 * radius if adds else radius
    expected = check_radius(space, radius, spacing, most)
    gap = (space.size / expected) ** (1 / space.own_dim)
    balls = Balls(space.box, space.periodic, radius, gap, expected + len(fixed), adds=adds)
    radii = np.full(len(fixed), radius) if rules.field is None else rules.field.values(fixed.T)
    balls.throw(in_space(fixed), np.nan_to_num(radii, posinf=0.0).clip(0), forced=True)
    pieces = space.pieces()
    if rules.walls is not None:  # even a box has places where a ball would cross one
        pieces.tags[:] = EDGE
    with progress_bar("Packing" if adds else "Throwing darts", int(expected), None) as advance:
        thrower = Thrower(rules, balls, radius, key, queue, advance)
        thrower.fill(pieces, max(spacing, 0.8 * gap), most)
    return thrower

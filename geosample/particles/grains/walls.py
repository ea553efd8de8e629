"""Where the balls that cover the grains meet the container's walls."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, groups, spans
from geosample.particles.dense.container import NO_PLANE, PLANES, Container
from geosample.particles.grains.assembly import Assembly

_LEVELS_AT_ONCE = 3
_FIRST_TRIED = 6  # balls of a cover, which turn away most grains that don't fit


class WallBalls(NamedTuple):
    """Balls of the grains' covers, sorted by grain, and the tangent planes of the walls by each."""

    owners: Ints
    balls: Floats  # (m, 4), in their shapes' frames and at size 1
    keys: Ints  # they rise, and name each ball from one list to the next
    planes: Floats  # (m, PLANES, 4)

    @classmethod
    def none(cls) -> "WallBalls":
        rows = np.empty(0, np.int64)
        return cls(rows, np.empty((0, 4)), rows, np.empty((0, PLANES, 4)))

    @classmethod
    def near(cls, container: Container, grains: Assembly, margins: Floats) -> "WallBalls":
        """Those that are outside, or less than their grain's margin from a wall."""
        free = np.flatnonzero(~grains.is_fixed & (container.walls is not None))
        parts: list[tuple[Ints, Floats, Ints]] = [(free[:0], np.empty((0, 4)), free[:0])]
        for kind, rows in groups(grains.kinds[free]):
            owners, nodes = _descend_cover(container, grains, kind, free[rows], margins)
            parts.append((owners, grains.shapes[kind].cover.balls[nodes], (owners << 32) + nodes))
        owners, balls, keys = map(np.concatenate, zip(*parts, strict=True))
        order, planes = keys.argsort(), np.tile(NO_PLANE, (len(keys), PLANES, 1))
        return cls(owners[order], balls.take(order, axis=0), keys[order], planes)

    def take_planes_from(self, earlier: "WallBalls") -> None:
        """A ball finds one plane at a time, so in a corner it has to remember the others."""
        _, new, old = np.intersect1d(self.keys, earlier.keys, True, return_indices=True)
        self.planes[new] = earlier.planes[old]


def are_within_walls(container: Container, grains: Assembly) -> Bools:
    """Which of the grains lie wholly inside."""
    fits, margins = np.ones(len(grains), dtype=bool), np.full(len(grains), container.rounding)
    for kind, rows in groups(grains.kinds) if container.walls is not None else ():
        balls = grains.shapes[kind].cover.balls
        for index in np.unique(np.linspace(0, len(balls) - 1, _FIRST_TRIED).astype(int)):
            rows = rows[fits[rows]]
            fits[rows] = ~_are_near_walls(
                container, grains, rows, balls[[index] * len(rows)], margins
            )
        fits[_descend_cover(container, grains, kind, rows[fits[rows]], margins)[0]] = False
    return fits


def _descend_cover(
    container: Container, grains: Assembly, kind: int, owners: Ints, margins: Floats
) -> tuple[Ints, Ints]:
    """For grains of one kind, the grain and the index of each ball that is near a wall."""
    tree, level = grains.shapes[kind].cover, 0
    nodes: Ints = np.zeros(len(owners), np.int64)
    while True:
        balls = tree.levels[level].take(nodes, axis=0)
        is_near = _are_near_walls(container, grains, owners, balls, margins)
        owners, nodes = owners[is_near], nodes[is_near]
        if level == tree.depth:
            return owners, nodes
        starts = tree.descendants(level, level := min(level + _LEVELS_AT_ONCE, tree.depth))
        counts = np.diff(starts)[nodes]
        owners, nodes = owners.repeat(counts), spans(starts[nodes], counts)


def _are_near_walls(
    container: Container, grains: Assembly, owners: Ints, balls: Floats, margins: Floats
) -> Bools:
    if not len(owners):
        return np.zeros(0, dtype=bool)
    centres, radii = grains.placed(owners, balls)
    radii += margins[owners]
    return np.asarray(container.largest_radius(centres, 1.001 * radii) < radii)

"""A hierarchy of bounding balls over the balls of one grain."""

import numpy as np

from geosample._arrays import Floats, Ints


class BallTree:
    """`(m, 4)` rows of a centre and a radius, sorted so that each node is a range of them.

    Each level halves the nodes of the one above, at the median along their longest axis.
    """

    def __init__(self, balls: Floats) -> None:
        self.balls, self.depth = balls, (len(balls) - 1).bit_length()
        for level in range(self.depth):
            centres, (starts, nodes) = self.balls[:, :3], self._ranges(level)
            widths = np.maximum.reduceat(centres, starts) - np.minimum.reduceat(centres, starts)
            along = centres[np.arange(len(nodes)), widths.argmax(axis=1)[nodes]]
            self.balls = self.balls[np.lexsort([along, nodes])]
        self.levels = [*map(self._bounding_balls, range(self.depth)), self.balls]

    def descendants(self, level: int, lower_level: int) -> Ints:
        """Where each node's descendants start in the lower level, and where the last ones end."""
        starts, lower_starts = self._ranges(level)[0], self._ranges(lower_level)[0]
        return np.append(np.searchsorted(lower_starts, starts), len(lower_starts))

    def _ranges(self, level: int) -> tuple[Ints, Ints]:
        """The first ball of each node, and the node of each ball."""
        count = min(2**level, len(self.balls))
        ends = np.arange(count + 1) * len(self.balls) // count
        return ends[:-1], np.arange(count).repeat(np.diff(ends))

    def _bounding_balls(self, level: int) -> Floats:
        (starts, nodes), centres, radii = self._ranges(level), self.balls[:, :3], self.balls[:, 3:]
        lower = np.minimum.reduceat(centres - radii, starts)
        middles = (lower + np.maximum.reduceat(centres + radii, starts)) / 2
        reaches = np.linalg.norm(centres - middles[nodes], axis=1) + radii[:, 0]
        return np.asarray(np.c_[middles, np.maximum.reduceat(reaches, starts)])

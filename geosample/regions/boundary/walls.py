"""Whether whole balls fit in a region.

Meshes, polygons and most primitives know their signed distance. For anything else, each ball is
searched.
"""

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._threads import all_cores, ordered_map
from geosample.regions.algebra import Complement, nearest_of
from geosample.regions.base import Region
from geosample.regions.boundary.ball_search import SEARCH_TOLERANCE, probe_balls, search_balls
from geosample.regions.protocol import SignedDistance
from geosample.regions.verdicts import INSIDE

_AT_ONCE = 256  # balls


class Walls:
    """A ball that is said to fit does. `tolerance` is 0 if the converse holds too.

    For a black-box function, or a seam that intervals can't settle, that rests on probes.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        walls = [(part, side, _from_within(part, side)) for part, side in region._all_of(INSIDE)]
        self._signed_distance = nearest_of([known for _, _, known in walls if known], INSIDE)
        self._searched = [(part, side) for part, side, known in walls if not known]
        self.tolerance = SEARCH_TOLERANCE if self._searched else 0.0

    def fit(self, centers: Floats, radii: Floats | float, slack: Floats | float = 0.0) -> Bools:
        """Which of the balls fit. One with under `slack` to spare may be refused, to save work."""
        radii = np.broadcast_to(radii, centers.shape[1]).copy()
        slack = np.maximum(slack, SEARCH_TOLERANCE * radii)
        fits = self._signed_distance(centers, radii) <= -radii
        for region, side in self._searched:
            open_ = np.flatnonzero(fits & ~_in_one_part(region, side, centers, radii))
            shares = np.array_split(open_, len(open_) // _AT_ONCE + 1)

            def search(own: Ints, region: Region = region, inside: bool = side == INSIDE) -> Bools:
                balls = centers.take(own, axis=1), radii[own]
                if region.is_black_box:
                    return probe_balls(region, inside, *balls)
                return search_balls(region, inside, *balls, slack[own])

            workers = 1 if region.is_black_box else all_cores()
            fits[open_] = np.concatenate(list(ordered_map(search, shares, workers)))
        return fits

    def largest_radius(self, centers: Floats, least: float, most: float) -> Floats:
        """Of a ball that fits at each point: 0 if under `least`, and `most` at the most."""
        high = -self._signed_distance(centers, np.full(centers.shape[1], most))
        if not self._searched:
            return high
        low = np.where(self.fit(centers, np.maximum(high, least)), high, 0.0)
        open_ = np.flatnonzero((low == 0) & (high > least))
        trial = np.full(len(open_), least)
        while len(open_):
            fits = self.fit(centers.take(open_, axis=1), trial)
            low[open_[fits]], high[open_[~fits]] = trial[fits], trial[~fits]
            open_ = open_[(low[open_] > 0) & (high[open_] > (1 + self.tolerance) * low[open_])]
            trial = np.sqrt(low[open_] * high[open_])
        return low


def _from_within(region: Region, side: int) -> SignedDistance | None:
    """The signed distance that is negative on that side of the region."""
    return (region if side == INSIDE else Complement(region)).distance_on(INSIDE)


def _in_one_part(region: Region, side: int, centers: Floats, radii: Floats) -> Bools:
    """Which balls a closed form shows to be in a part of a union, or clear of an intersection's."""
    settled = np.zeros(len(radii), dtype=bool)
    for part, own_side in region._any_of(side):
        if (signed_distance := _from_within(part, own_side)) is not None:
            settled |= signed_distance(centers, radii) <= -radii
    return settled

"""Whether whole balls fit in a region.

Meshes, polygons and most primitives know their distance to the surface. For anything else, each
ball is searched.
"""

import numpy as np

from geosample._arrays import Bools, Floats
from geosample._threads import all_cores, ordered_map
from geosample.regions.algebra import Complement, Intersection, Union
from geosample.regions.ball_search import SEARCH_TOLERANCE, probe_balls, search_balls
from geosample.regions.base import Region

_AT_ONCE = 256  # balls


class Walls:
    """A ball that is said to fit does. `tolerance` is 0 if the converse holds too.

    For an opaque function, or a seam that intervals can't settle, that rests on probes.
    """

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
                    return probe_balls(region, inside, centers.take(own, axis=1), radii[own])
                return search_balls(
                    region, inside, centers.take(own, axis=1), radii[own], slack[own]
                )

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

"""Straight flights to a surface, and where the next one starts."""

import numpy as np

from geosample._arrays import Floats
from geosample.regions.boundary.trimmed import Boundary, Hits
from geosample.regions.sheets.base import Exposure, step_for
from geosample.regions.sheets.facets import Facets
from geosample.sampling.surface.domain import SurfaceDomain


class Flights:
    """Points are `(d, n)`, from `origin`. A mesh is moved there, so a far one loses no digits."""

    def __init__(self, domain: SurfaceDomain, periodic: bool) -> None:
        self._boundary, self.origin, self._periodic = (
            domain.boundary,
            np.zeros(domain.dim),
            periodic,
        )
        if domain.surface is not None and np.abs(domain.box).max() > 9 * domain.boundary.extent:
            self.origin = domain.box.mean(axis=0)
            sheet = Facets(domain.surface.corners() - self.origin, exposure=Exposure.WHOLE)
            self._boundary = Boundary([sheet], domain.box - self.origin)
        self._lower, self._upper = self._boundary.box[:, :, None]
        self._step = 2 * float(self._boundary.steps.max())
        # That which gets a source's own points off any surface that it lies on.
        self.lift = 2 * float(step_for(domain.boundary.extent, np.abs(domain.box).max()))

    def fly(self, starts: Floats, ways: Floats) -> tuple[Hits, Floats]:
        """The hits, and their starts. A ray that wraps has the time NaN, and its next start."""
        if not self._periodic:
            return self._boundary.first_hits(starts, ways), starts
        lower, upper, step = self._lower, self._upper, self._step
        with np.errstate(divide="ignore", invalid="ignore"):
            to_lower, to_upper = (lower - step - starts) / ways, (upper + step - starts) / ways
            entry = np.fmin(to_lower[-1], to_upper[-1])
            starts = starts + np.nan_to_num(entry, posinf=0).clip(0) * ways
            width, side = (upper - lower)[:-1], starts[:-1]
            is_beyond = (side < lower[:-1] - step / 2) | (side > upper[:-1] + step / 2)
            side[:] = np.where(is_beyond, lower[:-1] + (side - lower[:-1]) % width, side)
            # It goes a little past the side and comes back a little before it, so no seam is open.
            exits = (np.where(ways > 0, upper + step, lower - step) - starts) / ways
            exits[ways == 0] = np.inf
        hits, leaves = self._boundary.first_hits(starts, ways), exits[:-1].min(axis=0)
        is_level = (starts[-1] >= lower[-1] - 2 * step) & (starts[-1] <= upper[-1] + 2 * step)
        wraps = np.flatnonzero((hits.times > leaves) & (leaves < exits[-1]) & is_level)
        axes, way = exits[:-1, wraps].argmin(axis=0), ways[:, wraps]
        heading = way[axes, np.arange(len(wraps))]
        starts[:, wraps] += way * (leaves[wraps] - 1.25 * step / np.abs(heading)).clip(0)
        starts[axes, wraps] -= np.sign(heading) * width[axes, 0]
        hits.times[wraps] = np.nan
        return hits, starts

    def before(self, starts: Floats, ways: Floats, times: Floats) -> Floats:
        """Places just short of the hits. The way there was free, so none is behind another face."""
        back = np.minimum(self._step, times / 2)
        places, region = starts + (times - back) * ways, self._boundary.region
        if region is None:
            return np.asarray(places)
        # Far from the origin, rounding may put a grazing one on the wrong side.
        side = region.contains_columns(np.ascontiguousarray(starts + times / 2 * ways))
        wrong = np.flatnonzero(region.contains_columns(np.ascontiguousarray(places)) != side)
        while len(wrong):
            back[wrong] = np.minimum(8 * back[wrong], times[wrong] / 2)
            places[:, wrong] = own = starts[:, wrong] + (times - back)[wrong] * ways[:, wrong]
            is_wrong = region.contains_columns(np.ascontiguousarray(own)) != side[wrong]
            wrong = wrong[is_wrong & (back[wrong] < times[wrong] / 2)]
        return np.asarray(places)

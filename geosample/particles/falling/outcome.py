"""The result of a deposition, and the limits that decide when it ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.errors import ArgumentError
from geosample.particles.falling.filling import filling
from geosample.particles.sizes import volume_of
from geosample.patterns.domains import VolumeDomain
from geosample.results.pattern_reports import DepositReport
from geosample.results.samples import Samples

FLOATS_PER_BALL = 16  # held for each ball at the peak, where all stick at once
FLOATS_PER_ROLLING_BALL = 26  # from 22 to 31, since a bed grows its arrays in steps
MEMORY_ADVICE = "Raise the radius, or ask for fewer with n."
MAX_UNFIT = 50_000  # origins that are tried in search of one where a ball fits


def floor_cell_count(box: Floats, radius: float) -> int:
    """How many cells of side `radius` tile the floor of the box, up to a cap."""
    return int(min(np.prod(np.ptp(box, axis=0)[:-1] / radius), 2**20))


def max_refusals(box: Floats, radius: float) -> int:
    """How many balls must be refused in a row for the container to count as full."""
    return 2000 + 4 * floor_cell_count(box, radius)


def fits_nowhere_error(radius: float) -> ArgumentError:
    return ArgumentError(
        f"A ball of radius {radius:g} did not fit at any of {MAX_UNFIT:,} places under the beam. "
        "It is too large for the region, or else the region is a tiny share of its box, seen from "
        "above. If the region has parts that are far apart, fill each by itself."
    )


class Deposit(NamedTuple):
    """The balls that landed, in order of arrival, and the tries that they took."""

    points: Floats
    radii: Floats
    contacts: Ints  # how many other balls each one touches
    tried: int
    refused: int  # consecutive tries that failed at the end

    def samples(self, domain: VolumeDomain) -> Samples[DepositReport]:
        count = len(self.radii)
        samples = domain.samples(
            DepositReport,
            np.ascontiguousarray(self.points),
            self.tried,
            method="deposit",
            certified=not domain.region.is_black_box,
            covered_fraction=volume_of(self.radii, domain.dim) / domain.size,
            contacts=float(self.contacts.mean()) if count else None,
            filling=filling(domain, self.points[:, -1], self.radii) if count else None,
        )
        return replace(samples, radii=self.radii, contacts=self.contacts)

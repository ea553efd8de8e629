"""Set-up: from a region and its options to everything that the draw loop needs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geosample._arrays import Floats, exp, fixed_rng, format_point, scatter
from geosample._threads import all_cores
from geosample.errors import BoundsWarning, DensityError, EnvelopeError, RegionError, warn
from geosample.regions import Region
from geosample.regions.search import empty
from geosample.regions.verdicts import EDGE, OUTSIDE
from geosample.sampling.budget import HIGH_DIMENSION
from geosample.sampling.ceilings import raised, with_ceilings
from geosample.sampling.cells import Cells
from geosample.sampling.cover import Cover
from geosample.sampling.density import Density, Weighting
from geosample.sampling.ellipsoid import DensityOnEllipsoid
from geosample.sampling.extremes import least_ceiling, look_for_faults
from geosample.sampling.refine import Refined, refine
from geosample.sampling.target import Target

_SURVEY = 1000  # the points that a cover is tuned for when it only has to find the region
_READY_CELLS_DO = 0.1  # the acceptance at which a region's own cells are left as they are


@dataclass(frozen=True)
class Plan:
    method: str
    target: Target
    cover: Cover
    proposal: Region | None  # where given, the cover is the proposal's
    bound: float  # the density's one ceiling M, and 1 with no density
    log_unit: float  # the density and its ceilings are held in units of exp(this)
    integral: float  # roughly, as a share of the box's volume
    certified: bool
    is_weighted: bool  # by the user, and not only by the area on an ellipsoid

    @property
    def _factors(self) -> list[float]:
        unit = self.target.density.volume_unit if self.target.density else 1.0
        return [self.cover.mass, unit, *np.ptp(self.target.box, axis=0).tolist()]

    @property
    def log_envelope(self) -> float:
        """The logarithm of the volume under the ceilings, in the user's own units."""
        return sum(map(math.log, self._factors)) + self.log_unit

    @property
    def envelope(self) -> float:
        """That volume itself, or inf or 0 if no float can hold it."""
        return exp(self.log_envelope) if self.log_unit else math.prod(self._factors)

    @property
    def calls_user_code(self) -> bool:
        regions, density = [self.target.region, self.proposal], self.target.density
        return any(r and r._is_opaque for r in regions) or bool(density and density.is_opaque)

    def with_higher_ceiling(self, cell: int, point: Floats) -> Plan:
        """The plan to start again with, after the probed ceiling of `cell` was exceeded."""
        cells = raised(self.target, self.cover.cells, cell, point)
        bound = max(self.bound, float(cells.ceiling[cells.probed].max()))
        if self.method == "box":
            cells = replace(cells, ceiling=np.full(len(cells), bound))
        return replace(self, cover=Cover(cells, self.target.box, weighted=True), bound=bound)


def make_plan(
    region: Region,
    weighting: Weighting | None,
    expected: int | None,
    method: str = "cover",
    proposal: Region | None = None,
    workers: int | None = None,
) -> Plan:
    """Tuned for `expected` points or, if that is None, for as many as the density's integral."""
    if doubt := region._enclosure.doubt:
        warn(doubt, BoundsWarning)
    target = Target(region, None, workers or all_cores())
    tuned_for = _SURVEY if expected is None or method == "box" else expected
    is_weighted, kind = weighting is not None, Density
    if region._crs is not None and region._crs.is_geographic:
        weighting, kind = weighting or Weighting(1.0, False, None), DensityOnEllipsoid
    refined = _cover_region(target, tuned_for if weighting is None else _SURVEY)
    certified, bound, log_unit = region._enclosure.proved, 1.0, 0.0
    if weighting is not None:
        density = kind(weighting, region, _points_to_try(target, refined))
        target, log_unit = replace(target, density=density), density.log_unit
        refined = refine(target, with_ceilings(target, density.witnesses), tuned_for)
        if expected is None:
            integral = math.prod(
                [refined.integral, density.volume_unit, *np.ptp(target.box, axis=0).tolist()]
            )
            refined = refine(target, refined.cells, int(min(integral, 1e9)))
        look_for_faults(target, refined.cells)
        ceiling = least_ceiling(target, refined.cells)
        if not (ceiling > 0 and refined.integral > 0):
            raise DensityError(
                "The density is 0 everywhere in the region, or too small for float64. Check "
                "that the two overlap, or give the density's logarithm."
            )
        bound = density.bound or density.own_ceiling(refined.cells, ceiling)
        certified &= not (refined.cells.probed.any() or (method == "box" and bound < ceiling))
    cells = refined.cells
    if method == "box":
        if proposal is not None:
            certified &= _proposal_encloses(target, proposal)
        cells = _textbook_cells(target, proposal, expected or 0, bound, bool(cells.probed.any()))
    cover = Cover(cells, target.box, weighted=weighting is not None)
    return Plan(
        method, target, cover, proposal, bound, log_unit, refined.integral, certified, is_weighted
    )


def _cover_region(target: Target, expected: int) -> Refined:
    """Cells for uniform points. Raises if the region turns out to have no volume."""
    region = target.region
    if (ready := region._ready_cells(expected, target.workers)) is None:
        refined = refine(target, target.whole_box(), expected)
    else:
        refined = refine(target, Cells.of(*ready, 1.0, 1.0), expected, _READY_CELLS_DO)
    if not len(refined.cells):
        raise empty()
    # Where the cells can't close in on the region, finding nothing yet means little.
    is_conclusive = not region._is_opaque and region.dim < HIGH_DIMENSION
    if is_conclusive and not _have_room(region, refined.witnesses).size:
        raise RegionError(
            "The region has no volume: it is empty or flat, or too thin for any point to be "
            "found in it. Check that its conditions, or its surfaces, leave room between them. A "
            "formula whose large terms cancel may need its box: Implicit(f, lower=..., upper=...)."
        )
    return refined


def _have_room(region: Region, hits: Floats) -> Floats:
    """The points that stay inside when nudged: not those that rounding put on a bare surface."""
    nudge = fixed_rng().uniform(4, 8, hits.shape) * np.spacing(np.abs(hits))
    roomy = region._contains(hits + nudge) & region._contains(hits - nudge)
    return hits.compress(roomy, axis=1)


def _points_to_try(target: Target, refined: Refined) -> Floats:
    """Points of the region, where a density must be valid, or failing that of its cells."""
    cells, rng, found = refined.cells, fixed_rng(), refined.witnesses
    for _ in range(64):
        if found.size:
            return found
        trials = scatter(cells.lower, cells.upper, rng, 1 + 2**17 // len(cells))
        found = trials.compress(target.region._contains(trials), axis=1)
    return found if found.size else trials[:, :1024]


def _proposal_encloses(target: Target, proposal: Region) -> bool:
    """Whether that is proved. Raises if a point of the region is found outside the proposal."""
    lower, upper = target.box[:, :, None].copy()
    beyond = target.region - proposal
    vars(beyond)["_enclosure"] = target.region._enclosure  # no need to search for a tighter one
    if beyond._classify(lower, upper)[0] == OUTSIDE:
        return True
    search = Target(beyond, None, target.workers)
    refined = refine(search, search.whole_box(), _SURVEY, blind=2**15)
    if (strays := _have_room(beyond, refined.witnesses)).size:
        raise EnvelopeError(
            f"The proposal misses part of the region, such as {format_point(strays[:, 0])}. Give "
            "one that encloses it or, to sample only their overlap, use region & proposal."
        )
    return not len(refined.cells)


def _textbook_cells(
    target: Target, proposal: Region | None, expected: int, bound: float, probed: bool
) -> Cells:
    """The box or the proposal under one ceiling, with nothing known: every point is tested."""
    if proposal is None:
        lower, upper = target.box[:, :, None].copy()
    else:
        own = _cover_region(Target(proposal, None, target.workers), expected).cells
        lower, upper = own.lower, own.upper
    cells = Cells.of(lower, upper, np.full(lower.shape[1], EDGE, dtype=np.int8), 0.0, bound)
    return replace(cells, probed=np.full(len(cells), probed))

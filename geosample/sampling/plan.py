"""Set-up: from a region and its options to everything that the draw loop needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosample._arrays import Floats, exp, fixed_rng, log_product, product, scatter
from geosample._threads import all_cores
from geosample.errors import (
    ArgumentError,
    BoundsWarning,
    DensityError,
    RegionError,
    warn,
)
from geosample.regions import Region
from geosample.regions.search import empty
from geosample.regions.verdicts import EDGE
from geosample.sampling.budget import HIGH_DIMENSION
from geosample.sampling.ceilings import raised, with_ceilings
from geosample.sampling.cells import Cells
from geosample.sampling.cover import Cover
from geosample.sampling.density import Density, Weighting
from geosample.sampling.direct import Direct
from geosample.sampling.extremes import least_ceiling, look_for_faults
from geosample.sampling.grid_cover import GridCover
from geosample.sampling.proposal import proposal_encloses
from geosample.sampling.refine import Refined, have_room, refine
from geosample.sampling.streams import PILOT_KEY
from geosample.sampling.target import Target
from geosample.sampling.true_area import DensityOnEllipsoid

_SURVEY = 1000  # the points that a cover is tuned for when it only has to find the region
_PILOT = 256  # proposals
_BOX_DOES = 0.03  # the acceptance at which Sobol points are proposed in the box
_READY_CELLS_DO = 0.1  # the acceptance at which a region's own cells are left as they are


@dataclass(frozen=True)
class Plan:
    method: str
    target: Target
    cover: Cover | GridCover | Direct
    acceptance: float  # roughly
    certified: bool
    proposal: Region | None = None  # where given, the cover is the proposal's
    bound: float = 1.0  # the density's one ceiling M
    ceiling: float = 1.0  # the least one that was found, which the user's bound may undercut
    log_unit: float = 0.0  # the density and its ceilings are held in units of exp(this)
    is_weighted: bool = False  # by the user, and not only by the area on an ellipsoid

    @property
    def _factors(self) -> list[float]:
        unit = self.target.density.volume_unit if self.target.density else 1.0
        return [unit, *self.cover.factors]

    @property
    def log_envelope(self) -> float:
        """The logarithm of the volume under the ceilings, in the user's own units."""
        return log_product(self._factors) + self.log_unit

    @property
    def envelope(self) -> float:
        """That volume itself, or inf or 0 if no float can hold it."""
        return exp(self.log_envelope) if self.log_unit else product(self._factors)

    @property
    def calls_user_code(self) -> bool:
        return self.target.is_opaque or bool(self.proposal and self.proposal._is_opaque)

    def with_higher_ceiling(self, cell: int, point: Floats) -> Plan:
        """The plan to start again with, after the probed ceiling of `cell` was exceeded."""
        assert not isinstance(self.cover, GridCover)
        cells = raised(self.target, self.cover.cells, cell, point)
        bound = max(self.bound, float(cells.ceiling[cells.probed].max()))
        if self.method == "box":
            cells = replace(cells, ceiling=np.full(len(cells), bound))
        return replace(self, cover=self.cover.with_cells(cells), bound=bound)


def make_plan(
    region: Region,
    weighting: Weighting | None,
    expected: int | None,
    method: str = "auto",
    proposal: Region | None = None,
    workers: int | None = None,
) -> Plan:
    """Tuned for `expected` points or, if that is None, for as many as the density's integral."""
    target, has_closed_form = target_of(region, workers), region._volume_factors() is not None
    if method == "direct" and not has_closed_form:
        raise ArgumentError(
            f'method="direct" needs a closed form, and {region!r} has none. Those are Box, Ball, '
            "Ellipsoid, Simplex, Cylinder, Cone and a Torus with a hole, transformed or extruded "
            'at will. Use method="auto".'
        )
    may_be_direct = has_closed_form and method in ("auto", "direct")
    if may_be_direct and weighting is None:
        return Plan("direct", target, Direct(region, _one_cell(target), False), 1.0, True)
    is_plain = method != "box" and weighting is None and not region._is_geographic
    if is_plain and (plan := _plan_on_own_grid(target, expected or 0)):
        return plan
    tuned_for = _SURVEY if method in ("box", "direct") else expected
    plan = plan_on_cover(target, weighting, tuned_for)
    cells, trusted = plan.cover.cells, plan.certified and plan.bound >= plan.ceiling
    box, weighted, probed = target.box, plan.target.density is not None, bool(cells.probed.any())
    if may_be_direct:
        # In high dimensions intervals are loose, and only the user's bound makes the job possible.
        takes_bound = region.dim >= HIGH_DIMENSION and plan.bound < plan.ceiling
        ceiling = plan.bound if takes_bound else plan.ceiling
        direct = Direct(region, _one_cell(target, ceiling, probed), weighted)
        gain = log_product(plan.cover.factors) - log_product(direct.factors)
        if method == "direct" or gain > 0:
            acceptance = min(plan.acceptance * exp(gain), 1.0)
            plan = replace(plan, certified=plan.certified and not takes_bound)
            return replace(plan, method="direct", cover=direct, acceptance=acceptance)
    if method != "box":
        return plan
    textbook: Cover | Direct = Cover(_one_cell(target, plan.bound, probed), box, weighted)
    if proposal is not None and proposal._volume_factors() is not None:
        textbook = Direct(proposal, textbook.cells, weighted)
    elif proposal is not None:
        own = cover_region(Target(proposal, None, target.workers), expected or 0).cells
        textbook = Cover(_untested(own.lower, own.upper, plan.bound, probed), box, weighted)
    gain = log_product(plan.cover.factors) - log_product(textbook.factors)
    return replace(
        plan,
        method="box",
        cover=textbook,
        acceptance=min(plan.acceptance * exp(gain), 1.0),
        certified=(proposal is None or proposal_encloses(target, proposal, textbook)) and trusted,
        proposal=proposal,
    )


def make_sobol_plan(
    region: Region, weighting: Weighting | None, expected: int, workers: int | None
) -> Plan:
    """On the plain box if that is not too wasteful, since the sequence is most even there."""
    target = target_of(region, workers)
    if region.dim >= HIGH_DIMENSION and region._volume_factors() is not None:
        return replace(
            make_plan(region, weighting, expected, "direct", None, workers), method="sobol"
        )
    plan = replace(plan_on_cover(target, weighting, expected), method="sobol")
    cell = _one_cell(target, plan.ceiling, bool(plan.cover.cells.probed.any()))
    whole = Cover(cell, target.box, weighted=plan.target.density is not None)
    acceptance = plan.acceptance * exp(log_product(plan.cover.factors) - log_product(whole.factors))
    return plan if acceptance < _BOX_DOES else replace(plan, cover=whole, acceptance=acceptance)


def target_of(region: Region, workers: int | None) -> Target:
    """The region with no density. Gives the warning that goes with its box."""
    if doubt := region._enclosure.doubt:
        warn(doubt, BoundsWarning)
    return Target(region, None, workers or all_cores())


def density_on(region: Region, weighting: Weighting | None, witnesses: Floats) -> Density:
    """The user's density, times the element of area if the region is on an ellipsoid."""
    if region._is_geographic:
        return DensityOnEllipsoid(weighting or Weighting(1.0, False, None), region, witnesses)
    assert weighting is not None
    return Density(weighting, region, witnesses)


def plan_on_cover(target: Target, weighting: Weighting | None, expected: int | None) -> Plan:
    region, tuned_for = target.region, _SURVEY if expected is None else expected
    is_uniform = weighting is None and not region._is_geographic
    refined = cover_region(target, tuned_for if is_uniform else _SURVEY)
    if is_uniform:
        cover = Cover(refined.cells, target.box, weighted=False)
        return Plan("cover", target, cover, refined.integral / cover.mass, region._enclosure.proved)
    density = density_on(region, weighting, _points_to_try(target, refined))
    target = replace(target, density=density)
    refined = refine(target, with_ceilings(target, density.witnesses), tuned_for)
    if expected is None:
        integral = product(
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
    cover = Cover(refined.cells, target.box, weighted=True)
    return Plan(
        "cover",
        target,
        cover,
        acceptance=refined.integral / cover.mass,
        certified=region._enclosure.proved and not refined.cells.probed.any(),
        bound=density.bound or density.own_ceiling(refined.cells, ceiling),
        log_unit=density.log_unit,
        is_weighted=weighting is not None,
        ceiling=ceiling,
    )


def _plan_on_own_grid(target: Target, expected: int) -> Plan | None:
    """For uniform points, if the region has a grid and fills enough of it."""
    region = target.region
    if (grid := region._own_grid(expected, target.workers)) is None:
        return None
    cover = GridCover(grid, target.box)
    pilot = cover.propose(cover.open(PILOT_KEY, 0), _PILOT)
    hits = pilot.coords.compress(region._contains(pilot.coords), axis=1)
    if (acceptance := hits.shape[1] / _PILOT) < _READY_CELLS_DO:
        return None
    return Plan("cover", target, cover, acceptance, region._enclosure.proved)


def cover_region(target: Target, expected: int) -> Refined:
    """Cells for uniform points. Raises if the region turns out to have no volume."""
    region = target.region
    if (grid := region._own_grid(expected, target.workers)) is None:
        refined = refine(target, target.whole_box(), expected)
    else:
        refined = refine(target, GridCover(grid, target.box).cells, expected, _READY_CELLS_DO)
    if not len(refined.cells):
        raise empty()
    # Where the cells can't close in on the region, finding nothing yet means little.
    is_conclusive = not region._is_opaque and region.dim < HIGH_DIMENSION
    tries = (refined.witnesses[:, -8:], refined.witnesses)  # a few nearly always settle it
    if is_conclusive and not any(have_room(region, points).size for points in tries):
        raise RegionError(
            "The region has no volume: it is empty or flat, or too thin for any point to be "
            "found in it. Check that its conditions, or its surfaces, leave room between them. A "
            "formula whose large terms cancel may need its box: Implicit(f, lower=..., upper=...)."
        )
    return refined


def _points_to_try(target: Target, refined: Refined) -> Floats:
    """Points of the region, where a density must be valid, or failing that of its cells."""
    cells, rng, found = refined.cells, fixed_rng(), refined.witnesses
    if target.region._volume_factors() is not None:
        trials = target.region._draw(rng, 512)
        found = np.hstack([found, trials.compress(target.region._contains(trials), axis=1)])
    for _ in range(64):
        if found.size:
            return found
        trials = scatter(cells.lower, cells.upper, rng, 1 + 2**17 // len(cells))
        found = trials.compress(target.region._contains(trials), axis=1)
    return found if found.size else trials[:, :1024]


def _one_cell(target: Target, ceiling: float = 1.0, probed: bool = False) -> Cells:
    lower, upper = target.box[:, :, None].copy()
    return _untested(lower, upper, ceiling, probed)


def _untested(lower: Floats, upper: Floats, ceiling: float, probed: bool) -> Cells:
    """Cells under one ceiling, with nothing known: every point is tested."""
    cells = Cells.of(lower, upper, np.full(lower.shape[1], EDGE, dtype=np.int8), 0.0, ceiling)
    return replace(cells, probed=np.full(len(cells), probed))

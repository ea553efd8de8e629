"""Choosing the plan for a method: the cover, the textbook box, a closed form or Sobol points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosample._arrays import Floats, exp, log_product
from geosample.errors import ArgumentError
from geosample.regions import Region
from geosample.regions.verdicts import EDGE
from geosample.sampling.budget import HIGH_DIMENSION
from geosample.sampling.cells import Cells
from geosample.sampling.cover import Cover
from geosample.sampling.covering import (
    SURVEY,
    cover_region,
    plan_on_cover,
    plan_on_own_grid,
    target_of,
)
from geosample.sampling.density import Weighting
from geosample.sampling.direct import Direct
from geosample.sampling.plan import Plan
from geosample.sampling.proposal import proposal_encloses
from geosample.sampling.target import Target

_BOX_DOES = 0.03  # the acceptance at which Sobol points are proposed in the box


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
        lower, upper = target.box[:, :, None].copy()
        direct = Direct(region, _untested(lower, upper, 1.0, probed=False), weighted=False)
        return Plan("direct", target, direct, acceptance=1.0, certified=True)
    is_plain = method != "box" and weighting is None and not region._is_geographic
    if is_plain and (plan := plan_on_own_grid(target, expected or 0)):
        return plan
    plan = plan_on_cover(target, weighting, SURVEY if method in ("box", "direct") else expected)
    if method == "box":
        return _textbook(plan, proposal, expected or 0)
    if may_be_direct:
        other = _direct(plan)
        if method == "direct" or _gain(plan, other.cover.factors) > 0:
            return other
    return plan


def _direct(plan: Plan) -> Plan:
    """A weighted plan, proposing by the region's closed form under one ceiling."""
    region = plan.target.region
    # In high dimensions intervals are loose, and only the user's bound makes the job possible.
    takes_bound = region.dim >= HIGH_DIMENSION and plan.bound < plan.ceiling
    cell = _box_under(plan, plan.bound if takes_bound else plan.ceiling)
    plan = _with_cover(plan, Direct(region, cell, weighted=True))
    return replace(plan, method="direct", certified=plan.certified and not takes_bound)


def _textbook(plan: Plan, proposal: Region | None, expected: int) -> Plan:
    """The plan, proposing in the box or the `proposal` under one ceiling."""
    target, cells = plan.target, _box_under(plan, plan.bound)
    weighted = target.density is not None
    cover: Cover | Direct
    if proposal is None:
        cover = Cover(cells, target.box, weighted)
    elif proposal._volume_factors() is not None:
        cover = Direct(proposal, cells, weighted)
    else:
        own = cover_region(Target(proposal, None, target.workers), expected).cells
        cells = _untested(own.lower, own.upper, plan.bound, bool(cells.probed[0]))
        cover = Cover(cells, target.box, weighted)
    encloses = proposal is None or proposal_encloses(target, proposal, cover)
    certified = encloses and plan.certified and plan.bound >= plan.ceiling
    return replace(_with_cover(plan, cover), method="box", certified=certified, proposal=proposal)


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
    whole = Cover(_box_under(plan, plan.ceiling), target.box, plan.target.density is not None)
    in_box = _with_cover(plan, whole)
    return plan if in_box.acceptance < _BOX_DOES else in_box


def _gain(plan: Plan, factors: list[float]) -> float:
    """The logarithm of how many times smaller than the plan's another cover is."""
    return log_product(plan.cover.factors) - log_product(factors)


def _with_cover(plan: Plan, cover: Cover | Direct) -> Plan:
    acceptance = min(plan.acceptance * exp(_gain(plan, cover.factors)), 1.0)
    return replace(plan, cover=cover, acceptance=acceptance)


def _box_under(plan: Plan, ceiling: float) -> Cells:
    """The bounding box as one cell."""
    lower, upper = plan.target.box[:, :, None].copy()
    return _untested(lower, upper, ceiling, bool(plan.cover.cells.probed.any()))


def _untested(lower: Floats, upper: Floats, ceiling: float, probed: bool) -> Cells:
    """Cells under one ceiling, with nothing known: every point is tested."""
    cells = Cells.of(lower, upper, np.full(lower.shape[1], EDGE, dtype=np.int8), 0.0, ceiling)
    return replace(cells, probed=np.full(len(cells), probed))

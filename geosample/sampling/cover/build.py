"""Covering a region with cells, and any density on it with envelopes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosample._arrays import Floats, fixed_rng, product, scatter
from geosample._threads import worker_count
from geosample.engine.budget import HIGH_DIMENSION
from geosample.engine.streams import PILOT_KEY
from geosample.errors import DensityError, RegionError
from geosample.regions.bounds.contract import empty_region_error
from geosample.sampling.cells import Cells
from geosample.sampling.cover.cell_cover import CellCover
from geosample.sampling.cover.envelopes import with_envelopes
from geosample.sampling.cover.extremes import check_density_is_valid, least_envelope
from geosample.sampling.cover.grids.covers import GridCover, WeightedGridCover
from geosample.sampling.cover.grids.formulas import cover_formula_by_grid
from geosample.sampling.cover.plan import CoverPlan
from geosample.sampling.cover.protocol import Cover
from geosample.sampling.cover.refine import Refined, interior_points_only, refine
from geosample.sampling.cover.slab_cover import cover_by_slabs
from geosample.sampling.density.true_area import density_on
from geosample.sampling.density.weighting import Weighting
from geosample.sampling.target import Target
from geosample.spatial.verdicts import INSIDE

SURVEY_POINTS = 1000  # the points that a cover is tuned for when it only has to find the region
_PILOT_PROPOSALS = 256
_LARGE_JOB = 100_000  # points
_MIN_SQUEEZE_RATIO = 0.6  # on a grid, the squeezes must sum to this fraction of the envelopes
_MIN_GRID_ACCEPTANCE = 0.1  # from this acceptance up, a region's grid is used without refinement


def plan_on_cover(
    target: Target, weighting: Weighting | None, expected: int | None, may_use_grid: bool = False
) -> CoverPlan:
    """Cover the region with cells, and bound any density on each of them.

    The cover is tuned for `expected` points or, if that is None, for as many as the density's
    integral. With `may_use_grid`, a density may be sampled on the grid of a mesh or a polygon,
    a formula on a grid or in slabs, and a density of `depth` in layers.
    """
    region = target.region
    tuned_for = SURVEY_POINTS if expected is None else expected
    is_uniform = weighting is None and not region.is_geographic
    is_plain_formula = is_uniform and may_use_grid and region.level() is not None
    suits_grid = is_plain_formula and region.dim in (2, 3) and tuned_for >= _LARGE_JOB
    if suits_grid and (on_grid := cover_formula_by_grid(target, tuned_for)):
        return CoverPlan("cover", target, *on_grid, region.enclosure.proved)
    refined = cover_region(target, tuned_for if is_uniform else SURVEY_POINTS, is_plain_formula)
    if refined.is_thin:
        if slabs := cover_by_slabs(target, refined.cells, tuned_for):
            return CoverPlan("cover", target, *slabs, region.enclosure.proved)
        refined = refine(target, refined.cells, tuned_for)
    if is_uniform:
        cover = CellCover(refined.cells, target.box, weighted=False)
        return CoverPlan(
            "cover", target, cover, refined.integral / cover.mass, region.enclosure.proved
        )
    from geosample.sampling.cover.layer_cover import cover_by_layers  # it imports the boundary

    density = density_on(region, weighting, points_to_try(target, refined))
    target = replace(target, density=density)
    if may_use_grid and (layers := cover_by_layers(target)):
        return _weighted_plan(target, weighting, *layers, float(layers[0].cells.envelope[0]))
    if may_use_grid and (plan := _weighted_plan_on_grid(target, weighting, tuned_for)):
        return plan
    refined = refine(target, with_envelopes(target, density.interior_points), tuned_for)
    if expected is None:
        integral = product(
            [refined.integral, density.volume_unit, *np.ptp(target.box, axis=0).tolist()]
        )
        refined = refine(target, refined.cells, int(min(integral, 1e9)))
    check_density_is_valid(target, refined.cells)
    envelope = least_envelope(target, refined.cells)
    if not (envelope > 0 and refined.integral > 0):
        raise DensityError(
            "The density is 0 everywhere in the region, or too small for float64. Check "
            "that the two overlap, or give the density's logarithm."
        )
    cover = CellCover(refined.cells, target.box, weighted=True)
    return _weighted_plan(target, weighting, cover, refined.integral / cover.mass, envelope)


def _weighted_plan(
    target: Target, weighting: Weighting | None, cover: Cover, acceptance: float, envelope: float
) -> CoverPlan:
    density = target.density
    assert density is not None
    return CoverPlan(
        "cover",
        target,
        cover,
        acceptance,
        certified=target.region.enclosure.proved and not cover.cells.probed.any(),
        bound=density.bound or density.user_envelope(cover.cells, envelope),
        log_unit=density.log_unit,
        is_weighted=weighting is not None,
        found_bound=envelope,
    )


def _weighted_plan_on_grid(
    target: Target, weighting: Weighting | None, expected: int
) -> CoverPlan | None:
    """A plan for a density on the region's grid, or None if that doesn't suit.

    It suits a large job, if the density is proved to be valid and to change little within a cell.
    """
    density = target.density
    if density is None or density.is_black_box or expected < _LARGE_JOB:
        return None
    if (grid := target.region.own_grid(expected, worker_count())) is None:
        return None
    for chosen in (slice(None, None, 61), slice(None)):  # a subset first, to fail early
        lower, upper = grid.boxes(chosen)
        least, envelope = density.ranges(lower, upper)
        if not (
            least.min(initial=0) >= 0 and _MIN_SQUEEZE_RATIO * envelope.sum() < least.sum() < 1e300
        ):
            return None
    cells = Cells(lower, upper, grid.verdicts, least, envelope, np.zeros(len(least), dtype=bool))
    cover = WeightedGridCover(grid, target.box, cells)
    pilot = cover.propose(cover.open(PILOT_KEY, 0), _PILOT_PROPOSALS)
    acceptance = float(np.mean(pilot.height < target.values(pilot.coords)))
    if acceptance < _MIN_GRID_ACCEPTANCE:
        return None
    return _weighted_plan(target, weighting, cover, acceptance, least_envelope(target, cells))


def uniform_plan_on_grid(target: Target, expected: int) -> CoverPlan | None:
    """A plan for uniform points on the region's grid, if it has one and fills enough of it."""
    region = target.region
    if (grid := region.own_grid(expected, worker_count())) is None:
        return None
    cover = GridCover(grid, target.box)
    pilot = cover.propose(cover.open(PILOT_KEY, 0), _PILOT_PROPOSALS)
    hits = np.count_nonzero(pilot.verdicts == INSIDE)
    if (acceptance := hits / _PILOT_PROPOSALS) < _MIN_GRID_ACCEPTANCE:
        return None
    return CoverPlan("cover", target, cover, acceptance, region.enclosure.proved)


def cover_region(target: Target, expected: int, stop_if_thin: bool = False) -> Refined:
    """Refine cells for uniform points. Raises if the region turns out to have no volume."""
    region = target.region
    if (grid := region.own_grid(expected, worker_count())) is None:
        refined = refine(target, target.whole_box(), expected, stop_if_thin=stop_if_thin)
    else:
        refined = refine(target, GridCover(grid, target.box).cells, expected, _MIN_GRID_ACCEPTANCE)
    if not len(refined.cells):
        raise empty_region_error()
    # Where the cells can't close in on the region, finding nothing yet means little.
    is_conclusive = not region.is_black_box and region.dim < HIGH_DIMENSION
    # Try a few points first, which are nearly always enough.
    candidates = refined.interior_points[:, -8:], refined.interior_points
    if is_conclusive and not any(
        interior_points_only(region, points).size for points in candidates
    ):
        raise RegionError(
            "The region has no volume: it is empty or flat, or too thin for any point to be "
            "found in it. Check that its conditions, or its surfaces, leave room between them. A "
            "formula whose large terms cancel may need its box: Implicit(f, lower=..., upper=...)."
        )
    return refined


def points_to_try(target: Target, refined: Refined) -> Floats:
    """`(d, n)` points to try a density on: in the region or, if none is found, in its cells."""
    cells, points = refined.cells, refined.interior_points
    rng = fixed_rng()
    if (closed_form := target.region.closed_form()) is not None:
        trials = closed_form.draw(rng, 512)
        hits = trials.compress(target.region.contains_columns(trials), axis=1)
        points = np.hstack([points, hits])
    for _ in range(64):
        if points.size:
            return points
        trials = scatter(cells.lower, cells.upper, rng, 1 + 2**17 // len(cells))
        points = trials.compress(target.region.contains_columns(trials), axis=1)
    return points if points.size else trials[:, :1024]

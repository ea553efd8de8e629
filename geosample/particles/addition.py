"""Random sequential addition of whole spheres."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words
from geosample._controls import changed_controls
from geosample.engine.streams import block_rng
from geosample.errors import ArgumentError
from geosample.particles.sizes import Sizes, volume_mean_radius, volume_of
from geosample.patterns.darts.active_cells import ActiveCells
from geosample.patterns.darts.rules import DartRules
from geosample.patterns.darts.throw import Thrower
from geosample.patterns.domains import Domain, VolumeDomain
from geosample.patterns.existing import existing_rows
from geosample.patterns.intensities import DartDensity
from geosample.patterns.radii import check_radius, too_large_error
from geosample.patterns.sequential_addition import throw_darts
from geosample.results.pattern_reports import PackingReport
from geosample.results.samples import Samples, shortfall_error
from geosample.spatial.verdicts import INSIDE


def pack_by_addition(
    domain: Domain,
    radius: Any,
    count: float,
    key: Words,
    *,
    gap: float = 0.0,
    existing: Any = None,
    density: Any = None,
) -> Samples[PackingReport]:
    """Place `count` spheres by random sequential addition, or all that fit if it is inf."""
    sizes, fixed = Sizes.of(radius, domain.dim), existing_spheres(existing, domain)
    intensity = None if density is None else DartDensity.of(domain, density)
    margin = gap / 2  # every ball is thrown this much larger than it is
    for surplus in (4**power for power in itertools.count()):
        plan = _plan_addition(sizes, count, domain, block_rng(key, 1), surplus)
        samples = throw_darts(
            domain,
            _rules_for(domain, plan, margin),
            plan.usual + margin,
            plan.max_count,
            key,
            partial(_added_samples, domain, plan),
            adds=True,
            queue=None if plan.queue is None else plan.queue + margin,
            fixed=fixed[:, :-1],
            fixed_radii=fixed[:, -1] + margin,
            intensity=intensity,
        )
        # Spheres overhang a narrow surface, which can so use up all the radii that were drawn.
        if samples.report.saturated or sizes.check_count(count) < math.inf:
            break
    if plan.max_count and not len(samples) and not len(fixed):
        if intensity is not None:
            raise too_large_error(plan.must_fit, "not one fits where the density is above 0")
        raise too_large_error(plan.must_fit)
    covered = samples.report.covered_fraction
    if len(samples) < plan.required:
        is_plain = isinstance(domain, VolumeDomain) and not (gap or len(fixed) or intensity)
        raise shortfall_error(
            f"Only {len(samples):,} of the {plan.required:,} spheres fit, covering {covered:.1%} "
            "of the region. Ask for fewer or smaller ones"
            + (", or pack densely with fraction." if is_plain else "."),
            samples,
        )
    return samples


def existing_spheres(existing: Any, domain: Domain) -> Floats:
    """Rows of a centre and a radius, which is 0 for a point that has none."""
    job = domain if isinstance(domain, VolumeDomain) else None
    rows = existing_rows(existing, domain.dim, takes_radii=True, job=job, unsized="points")
    if (rows[:, -1] < 0).any():
        raise ArgumentError(f"existing has a negative radius: {np.nanmin(rows[:, -1]):g}.")
    return np.nan_to_num(rows)


@dataclass(frozen=True)
class _GapRules(DartRules):
    """Rules for balls that are swollen by `margin`, of which only the true part meets the walls."""

    margin: float = 0.0

    def radii(self, darts: Floats, tags: Ints, smallest: float, largest: float) -> Floats:
        most = largest - self.margin
        radii = super().radii(darts, tags, smallest - self.margin, most)
        return np.where(radii >= most, largest, (radii + self.margin) * (radii > 0))

    def update_verdicts(
        self, cells: ActiveCells, smallest: float, largest: float, any_landed: bool
    ) -> Bools:
        margin = self.margin
        return super().update_verdicts(cells, smallest - margin, largest - margin, any_landed)


def _rules_for(domain: Domain, plan: "_AdditionPlan", margin: float) -> DartRules:
    """Where the plan's balls may land. Raises if they are plainly too large."""
    if not isinstance(domain, VolumeDomain):
        return DartRules(domain.dim, None)
    _check_within_box(domain, plan.must_fit, margin)
    smallest = (
        plan.usual
        if plan.queue is None
        else max(plan.queue.min(initial=plan.usual), plan.usual / 4)
    )
    walls = domain.walls(smallest)
    rules = partial(_GapRules, margin=margin) if margin and walls else DartRules
    return rules(domain.dim, domain.region, walls)


def _check_within_box(domain: VolumeDomain, radius: float, margin: float) -> None:
    if radius > domain.max_radius:
        raise too_large_error(radius)
    if radius > domain.max_radius_apart(2 * margin):
        raise too_large_error(radius, "it would be within the gap of its own image")


def _added_samples(
    domain: Domain, plan: "_AdditionPlan", thrower: Thrower
) -> Samples[PackingReport]:
    points, tags, radii = plan.in_given_order(*thrower.landed())
    samples = domain.samples(
        PackingReport,
        points,
        thrower.thrown,
        elements=tags,
        method="pack",
        certified=thrower.is_proved,
        saturated=thrower.is_saturated,
        covered_fraction=volume_of(radii, domain.intrinsic_dim) / domain.size,
    )
    return replace(samples, radii=radii)


def check_fit(domain: VolumeDomain, radius: float, key: Words, gap: float = 0.0) -> None:
    """Raise unless one sphere of that radius fits."""
    _check_within_box(domain, radius, gap / 2)
    if not domain.region.is_box:
        trials = domain.pilot_points(999)
        if not (domain.region.classify(trials - radius, trials + radius) == INSIDE).any():
            with changed_controls(progress=False):
                pack_by_addition(domain, radius, 1, key)


class _AdditionPlan(NamedTuple):
    """What to place: balls of the `usual` radius, or those of a `queue` in turn."""

    usual: float
    must_fit: float  # the radius that the region has to admit
    max_count: float  # stop at this many
    required: float  # fewer than this is an error
    queue: Floats | None = None
    order: Ints | None = None  # for each radius in the queue, its index among those given

    def in_given_order(self, points: Floats, tags: Ints) -> tuple[Floats, Ints, Floats]:
        """The centres that landed, their tags and their radii, in the order of the given radii."""
        if self.queue is None or self.order is None:
            return points, tags, np.full(len(points), self.usual)
        inverse = self.order[: len(points)].argsort()
        return points[inverse], tags[inverse], self.queue[inverse]


def _plan_addition(
    sizes: Sizes, count: float, domain: Domain, rng: np.random.Generator, surplus: int
) -> _AdditionPlan:
    """Plan the addition. A known number of mixed sizes is placed largest first.

    For an unknown number, `surplus` times as many radii are drawn as should be needed.
    """
    count = sizes.check_count(count)
    required = count if count < math.inf else 0
    if sizes.is_one_number:
        return _AdditionPlan(sizes.usual, must_fit=sizes.usual, max_count=count, required=required)
    if count < math.inf:
        radii = sizes.draw(int(count), rng)
        order = np.argsort(-radii, kind="stable")
    else:  # draw more than can be placed, and place them in the order drawn
        check_radius(domain, sizes.usual, 2 * sizes.usual, count)
        # On a surface, this is the volume of a layer that holds every sphere of the usual size.
        thickness = 1.0 if isinstance(domain, VolumeDomain) else 2 * sizes.usual
        radii = sizes.with_volume(1.05 * surplus * thickness * domain.size, rng)
        radii = np.append(radii, sizes.draw(1, rng))
        order = np.arange(len(radii))
    queue = radii[order]
    # Walls stop a later ball that is too large, but nothing keeps one from its periodic image.
    must_fit = (queue if any(domain.periodic) else queue[:1]).max(initial=0)
    return _AdditionPlan(
        volume_mean_radius(radii, domain.dim), must_fit, len(queue), required, queue, order
    )

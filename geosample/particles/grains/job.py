"""The arguments of a packing of grains, and its result."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._progress import progress_bar
from geosample.engine.job import on_timeout
from geosample.engine.streams import block_rng
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.particles.dense.container import Container
from geosample.particles.dense.job import checked_fraction
from geosample.particles.grains.addition import GrainAdder
from geosample.particles.grains.assembly import Assembly
from geosample.particles.grains.compression import GrainSetting
from geosample.particles.grains.fit import (
    check_grains_fit,
    check_room_is_left,
    is_limited_by_period,
    largest_sizes,
)
from geosample.particles.grains.fixed import fixed_grains
from geosample.particles.grains.orientations import OrientationCone
from geosample.particles.grains.supply import GrainSupply
from geosample.particles.grains.targets import pack_count, pack_volume
from geosample.particles.sizes import volumes_of
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import check_rounding
from geosample.results.pattern_reports import PackingReport
from geosample.results.samples import Samples, shortfall_error
from geosample.sampling.sampler import Sampler


@dataclass(frozen=True)
class GrainJob:
    domain: VolumeDomain
    supply: GrainSupply
    cone: OrientationCone
    gap: float
    existing: Any
    rng: np.random.Generator

    @classmethod
    def of(
        cls,
        domain: VolumeDomain,
        grain: Any,
        radius: Any,
        orientation: Any,
        gap: float,
        existing: Any,
        key: Words,
    ) -> "GrainJob":
        """With no `grain` it packs spheres, among existing grains."""
        cone = OrientationCone.of(orientation, domain.dim)
        supply = GrainSupply.of(grain, radius, domain.dim)
        return cls(domain, supply, cone, gap, existing, block_rng(key, 1))

    @cached_property
    def _setting(self) -> GrainSetting:
        supply, usual = self.supply, self.supply.sizes.usual
        thinnest = min(supply.proportions * [shape.thickness for shape in supply.shapes])
        smallest = thinnest * max(supply.sizes.extremes()[0], usual / 4)
        check_rounding(self.domain.box, smallest, smallest / 1e3)
        # In a unit that is a power of 2, the radii come back just as they were given.
        container = Container(self.domain, 2.0 ** round(math.log2(usual)), smallest)
        fixed = fixed_grains(self.existing, container, supply.shapes, self.gap)
        limits = largest_sizes(container, fixed, self.cone)
        return GrainSetting(container, fixed, self.cone, limits, self.rng)

    def add(self, count: float, density: Any) -> Samples[PackingReport]:
        """Place `count` grains by random sequential addition, or as many as find a place."""
        if self.supply.are_spheres and not self.supply.has_radius:
            raise ArgumentError("Give the radius of the spheres.")
        supply = self.supply
        if (count := supply.sizes.check_count(count)) < math.inf:
            kinds, radii = supply.draw(int(count), self.rng)
            queue = np.argsort(-radii, kind="stable")
        else:  # more than can be placed, in the order drawn
            volume = self.domain.size + len(supply.grains) * supply.mean_volume
            kinds, radii = supply.with_volume(volume, self.rng)
            queue = np.arange(len(radii))
        # Walls stop a later grain that is too large, but nothing keeps one from its own image.
        is_each_checked = count < math.inf or any(self.domain.periodic)
        checked = queue if is_each_checked else queue[: len(supply.grains)]
        with on_timeout(None):
            setting, container = self._setting, self._setting.container
            grains = setting.fixed.with_more(kinds, radii / container.unit)
            if not len(queue):
                return self._samples(grains[queue])
            check_grains_fit(setting, kinds[checked], grains.sizes[checked])
            proposals = _CentroidSource(container, density)
        adder = GrainAdder(container, grains, grains.is_fixed, self.cone, self.rng, proposals.draw)

        def result(rows: Ints) -> Samples[PackingReport]:
            placed = grains[rows[adder.is_placed[rows]]]
            return self._samples(placed, adder.trial_count, is_proved=proposals.is_certified)

        total = int(count) if count < math.inf else None
        with on_timeout(partial(result, np.sort(queue))), progress_bar("Adding", total) as advance:
            done = adder.add(queue, _patience, advance)
        # Those that overtook the one that failed are left out, since they favour the small.
        samples = result(np.sort(queue[:done]))
        if done < count < math.inf or not (done or len(setting.fixed)):
            raise shortfall_error(
                f"Only {done:,} grains found a place, covering "
                f"{samples.report.covered_fraction:.1%} of the region. The next found none in "
                f"{_patience(done):,} tries. Ask for fewer or smaller ones, or pack densely with "
                "fraction.",
                samples,
            )
        return samples

    def compress(self, count: float, fraction: Any) -> Samples[PackingReport]:
        """Pack to a `fraction` or to "max". A finite `count` sets the size of the grains."""
        has_count = count < math.inf
        if has_count == self.supply.has_radius and (has_count or self.supply.are_spheres):
            raise ArgumentError("With a fraction, give either radius or n: the other one follows.")
        if not count:
            raise ArgumentError("No fraction can be covered by n=0 grains.")
        is_max, share = isinstance(fraction, str), checked_fraction(fraction, self.domain.dim)
        at_full_cover = count if has_count else self.domain.size / self.supply.mean_volume
        self.supply.check_memory(share * at_full_cover)
        domain = self.domain.with_volume_resolved(at_full_cover)
        volume = share * domain.size
        supply = self.supply.resized(int(count), volume) if has_count else self.supply
        job = replace(self, domain=domain, supply=supply)
        # The grains overlap until the very end, so a timeout has no result to give.
        with on_timeout(None), progress_bar("Relaxing", None) as advance:
            ticks = itertools.count()
            setting = replace(job._setting, tick=lambda: advance(next(ticks)))
            check_room_is_left(setting)
            if has_count:
                grains, is_reached = pack_count(setting, supply, int(count), is_max)
            else:
                grains, is_reached = pack_volume(setting, supply, volume, is_max)
        is_cramped = has_count and not is_reached and is_limited_by_period(setting, grains)
        samples = job._samples(grains, is_jammed=not (is_reached or is_cramped))
        if is_cramped:
            message = (
                f"These {count:,} grains cover only {samples.report.covered_fraction:.4f} and have "
                "not jammed, since larger ones could meet their own periodic images. Raise n, or "
                "give an orientation that keeps them along a longer side."
            )
            if not is_max:
                raise shortfall_error(f"fraction={share:g} can't be reached. {message}", samples)
            warn(message, GeosampleWarning)
        if is_max and not len(samples):
            raise ArgumentError("Not one grain fits among those that exist. Give a smaller radius.")
        if not (is_reached or is_max):
            excess = samples.report.excess_volume
            raise shortfall_error(
                f"fraction={share:g} can't be reached by a random packing of these grains here. "
                f"The best was {samples.report.covered_fraction:.4f}, with {len(samples):,} of them"
                + (f", whose stand-ins have {excess:.0%} more volume" if excess else "")
                + '. Ask for less, or for "max".',
                samples,
            )
        return samples

    def _samples(
        self, grains: Assembly, trials: int = 0, is_jammed: bool = False, is_proved: bool = True
    ) -> Samples[PackingReport]:
        domain, container = self.domain, self._setting.container
        radii = grains.sizes * container.unit
        volumes = volumes_of(radii, domain.dim)
        excesses = np.array([shape.excess for shape in grains.shapes])[grains.kinds]
        excess = (excesses * volumes).sum() / (volumes.sum() or 1)
        is_proved &= all(shape.is_proved for shape in grains.shapes)
        samples = domain.samples(
            PackingReport,
            container.to_box(grains.points),
            trials or len(grains),
            method="pack",
            certified=is_proved and not domain.region.is_black_box,
            saturated=is_jammed,
            covered_fraction=float(volumes.sum()) / domain.size,
            excess_volume=None if self.supply.are_spheres else float(excess),
        )
        if self.supply.are_spheres:
            return replace(samples, radii=radii)
        samples = replace(samples, radii=radii, _grains=tuple(self.supply.grains))
        groups = {"group": grains.kinds} if len(self.supply.grains) > 1 else {}
        return samples.with_data(orientation=grains.rotations, **groups)


def _patience(placed: int) -> int:
    """How often a grain is tried. The fewer there are, the more each one is worth."""
    return 10_000 + 100_000 // (placed + 1)


class _CentroidSource:
    """Centroids to try, in proportion to a density if there is one."""

    def __init__(self, container: Container, density: Any) -> None:
        self._container, self.is_certified = container, True
        self._sampler = None
        if density is not None:
            self._sampler = Sampler(container.domain.source, density=density, progress=False)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        if self._sampler is None:
            return self._container.scatter(count, rng)
        drawn = self._sampler.sample(count, rng=rng)
        self.is_certified &= drawn.report.certified
        return self._container.from_region(drawn.points)

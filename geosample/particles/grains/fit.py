"""Checks, before the work, that a grain is not too large for the period or the container."""

from dataclasses import replace

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.errors import ArgumentError
from geosample.particles.dense.container import Container
from geosample.particles.grains.addition import GrainAdder
from geosample.particles.grains.assembly import Assembly
from geosample.particles.grains.compression import GrainPacking, GrainSetting
from geosample.particles.grains.orientations import OrientationCone

_RANDOM_TRIES, _RELAXED_TRIES = 1000, 8
_SPECK, _SPECK_TRIES = 1e-3, 2**15  # a share of the usual size, and how often that is tried


def largest_sizes(container: Container, fixed: Assembly, cone: OrientationCone) -> Floats:
    """For each shape, the size past which it may meet its own image, or is plainly too large."""
    dim, wraps = container.domain.dim, np.array(container.domain.periodic)
    widths = np.ptp(container.box, axis=0)[:dim]
    sizes = np.array([widths.min() / shape.thickness for shape in fixed.shapes])
    if wraps.any():
        room = widths - fixed.gap - container.rounding
        if room[wraps].min() <= 0:
            raise ArgumentError(
                f"gap={fixed.gap * container.unit:g} is not below the period, of "
                f"{container.domain.least_period:g}."
            )
        sizes = np.array([(room / s.least_periods(cone))[wraps].min() for s in fixed.shapes])
        searched = fixed.lengths(lambda shape: shape.bounding_balls[:, 3].max()) + fixed.gap / 2
        if (searched > 0.75 * widths[wraps].min()).any():
            raise ArgumentError(
                "Some of what exists is larger than the period. Cut it out of the region."
            )
    return sizes


def check_grains_fit(setting: GrainSetting, kinds: Ints, sizes: Floats) -> None:
    """Raise unless the largest grain of each kind fits, if it is alone."""
    container = setting.container
    alone = replace(setting, fixed=setting.fixed[kinds[:0]])
    for kind in np.unique(kinds).tolist():
        size, limit = sizes[kinds == kind].max(), setting.largest_sizes[kind]
        what = f"A grain with the volume of a sphere of radius {size * container.unit:.6g}"
        if size > limit and any(container.domain.periodic):
            raise ArgumentError(
                f"{what} is too large for the period: it could meet its own image. The most is "
                f"{limit * container.unit:.6g}. Give a smaller radius, a larger box, or an "
                "orientation that keeps it along a longer side."
            )
        if size > limit or not _fits_alone(alone, np.array([kind]), np.array([size])):
            excess = setting.fixed.shapes[kind].excess
            raise ArgumentError(
                f"{what} is too large for the region: no place was found for even one"
                + (f", whose stand-in has {excess:.0%} more volume" if excess else "")
                + ". Give a smaller radius."
            )


def check_room_is_left(setting: GrainSetting) -> None:
    """Raise if not even a speck finds a place among the grains that exist."""
    if not len(setting.fixed):
        return
    grains = setting.fixed.with_more(np.zeros(1, np.int64), np.ones(1))
    adder = GrainAdder(setting.container, grains, grains.is_fixed, setting.cone, setting.rng)
    grains.sizes[0] = _SPECK  # only now, since the adder's bins are as small as its grains
    if not adder.add(np.arange(1), lambda _: _SPECK_TRIES):
        raise ArgumentError("The existing spheres and grains leave no room in the region.")


def is_limited_by_period(setting: GrainSetting, grains: Assembly) -> bool:
    """Whether a grain is about as large as it may be without meeting its own image."""
    is_at_limit = grains.sizes > 0.999 * setting.largest_sizes[grains.kinds]
    return any(setting.container.domain.periodic) and bool(is_at_limit.any())


def _fits_alone(setting: GrainSetting, kinds: Ints, sizes: Floats) -> bool:
    if setting.container.walls is None:
        return True
    grain, is_placed = setting.fixed.with_more(kinds, sizes), np.zeros(1, dtype=bool)
    adder = GrainAdder(setting.container, grain, is_placed, setting.cone, setting.rng)
    return bool(adder.add(np.arange(1), lambda _: _RANDOM_TRIES)) or any(
        GrainPacking(setting, kinds, sizes).clears_at(1) for _ in range(_RELAXED_TRIES)
    )

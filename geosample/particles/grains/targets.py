"""Packing grains to a given fraction, or to the greatest."""

import math
from collections.abc import Callable

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.errors import ArgumentError
from geosample.particles.grains.assembly import Assembly
from geosample.particles.grains.compression import GrainPacking, GrainSetting
from geosample.particles.grains.fit import check_grains_fit
from geosample.particles.grains.supply import GrainSupply
from geosample.particles.sizes import count_nearest_volume, volume_of

_MOST_TRIES = 12
_NEAR = 0.98  # of the count: so few can be taken out and leave no holes that show


def pack_count(
    setting: GrainSetting, supply: GrainSupply, count: int, is_max: bool
) -> tuple[Assembly, bool]:
    """That many clear grains, and whether they have the supply's size. If not, they are jammed."""
    (kinds, radii), unit = supply.draw(count, setting.rng), setting.container.unit
    packing = GrainPacking(setting, kinds, radii / unit)
    if is_max or not packing.clears_at(1):
        packing.jam()
        if not packing.shrink_until_clear(math.inf if is_max else 1):
            raise ArgumentError(
                f"{count:,} grains don't fit with a gap of {setting.fixed.gap * unit:g}, however "
                "small they are. Ask for fewer, or for a smaller gap."
            )
    return packing.in_given_order(), not is_max and packing.scale == 1


def pack_volume(
    setting: GrainSetting, supply: GrainSupply, volume: float, is_max: bool
) -> tuple[Assembly, bool]:
    """Clear grains of the supply's sizes, and whether they reach that volume before they jam."""
    unit, dim = setting.container.unit, setting.container.domain.dim

    def draw(count: float) -> tuple[Ints, Floats]:
        kinds, radii = supply.with_volume(count * supply.mean_volume, setting.rng)
        kinds, radii = (kinds, radii) if len(kinds) else supply.draw(1, setting.rng)
        check_grains_fit(setting, kinds, radii / unit)
        return kinds, radii / unit

    kinds, sizes = draw(volume / supply.mean_volume)
    if not is_max and volume_of(sizes * unit, dim) > 2 * volume:
        return setting.fixed[kinds[:0]], True  # no grains come nearer to the volume than these
    packing = GrainPacking(setting, kinds, sizes)
    if not is_max and packing.clears_at(1):
        return packing.in_given_order(), True
    grains = _with_most_grains(setting, draw, packing).in_given_order()
    radii = grains.sizes * unit
    if is_max or volume_of(radii, dim) + supply.mean_volume / 2 < volume:
        return grains, False
    return grains[np.arange(count_nearest_volume(radii, volume, dim))], True  # it went past by luck


def _with_most_grains(
    setting: GrainSetting, draw: Callable[[int], tuple[Ints, Floats]], packing: GrainPacking
) -> GrainPacking:
    """A clear packing with about as many grains as fit, from a first try that need not be clear.

    `draw` gives the kinds and the sizes of a number of grains. In bulk, the scale at which they
    jam tells how many would fit. In a narrow place it does not, so the count is bracketed too.
    """
    dim, best = setting.container.domain.dim, None
    enough, too_many, count, boost = 0, math.inf, len(packing.indices), 1.004
    for tries in range(1, _MOST_TRIES + 1):
        fullness = min(packing.jam() ** dim, 2)
        if fullness >= 1:
            enough, boost = count, boost**3
        else:
            too_many = count
        is_last = _NEAR < fullness < 1 or too_many - enough <= 1 or tries == _MOST_TRIES
        if fullness >= _NEAR or (is_last and best is None):
            packing.thin_until_clear()
            if best is None or len(packing.indices) > len(best.indices):
                best = packing
        if is_last:
            break
        count = max(round(count * fullness * min(boost, 1.5)), enough + 1)
        if count >= too_many:
            count = int(enough + too_many) // 2
        packing = GrainPacking(setting, *draw(count))
    assert best is not None
    return best

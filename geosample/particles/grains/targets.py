"""The densest packing of grains whose sizes are given, so that their count has to be found."""

import math
from collections.abc import Callable

from geosample._arrays import Floats, Ints
from geosample.particles.grains.compression import GrainPacking, GrainSetting

_MOST_TRIES = 12
_NEAR = 0.98  # of the count: so few can be taken out and leave no holes that show


def most_grains(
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

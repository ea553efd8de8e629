"""Hunting a density's lowest and highest values, which the draw loop alone might never meet."""

import numpy as np

from geosample._arrays import Floats, fixed_rng, scatter
from geosample.sampling.cells import Cells
from geosample.sampling.target import Target

_ROUNDS = 6
_FOLLOWED = 48  # cells that go on to the next round
_LOOKED_AT = 8192
_TIGHT = 1.001


def look_for_faults(target: Target, cells: Cells) -> None:
    """Raise if the density is found to be negative or NaN where intervals say that it may be.

    Such cells get few proposals or none, so a fault there would otherwise pass in silence.
    """
    for _ in range(_ROUNDS):
        cells = cells[(cells.least < 0) & ~cells.probed]
        if not len(cells):
            return
        cells = cells[np.argsort(cells.envelope, kind="stable")[:_LOOKED_AT]]
        _evaluate(target, cells)
        cells = _closer_look(target, cells[np.arange(min(len(cells), _FOLLOWED))])


def least_envelope(target: Target, cells: Cells) -> float:
    """One envelope for the whole region, brought down toward the density's greatest value.

    The search evaluates the density near its peak, and so finds a `bound` that is too low.
    """
    highest = set_aside = 0.0
    for _ in range(_ROUNDS):
        if len(cells) > 2 * _FOLLOWED:  # only the highest need sorting
            last = np.partition(cells.envelope, -_FOLLOWED - 1)[-_FOLLOWED - 1]
            cells = cells[cells.envelope >= last]
        order = np.argsort(-cells.envelope, kind="stable")
        set_aside = max(set_aside, cells.envelope[order[_FOLLOWED:]].max(initial=0))
        cells = cells[order[:_FOLLOWED]]
        highest = max(highest, _evaluate(target, cells).max(initial=0))
        if not len(cells) or cells.probed[0] or cells.envelope[0] <= _TIGHT * highest:
            break
        cells = _closer_look(target, cells)
    return float(cells.envelope.max(initial=set_aside))


def _evaluate(target: Target, cells: Cells) -> Floats:
    return target.values(
        scatter(cells.lower, cells.upper, fixed_rng(), 1 + 1024 // (len(cells) + 1))
    )


def _closer_look(target: Target, cells: Cells) -> Cells:
    return target.split(cells, 2 * min(target.region.dim, 3))

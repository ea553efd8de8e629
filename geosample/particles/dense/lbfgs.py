"""L-BFGS directions, for points in space.

scipy's own spends far longer on each step than the energy takes. The sums here are in a fixed
order, which those of a threaded BLAS are not.
"""

from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample._kernel import inlined, lean_kernel, unsigned
from geosample._vectors import dot, plus, row, set_row, times

_MEMORY = 4  # steps
_LANES = 256


class Lbfgs:
    """`mobility` is each point's inverse stiffness, roughly, and `longest` caps its steps."""

    def __init__(self, mobility: Floats, longest: Floats) -> None:
        count, self._longest = len(mobility), longest
        # Flat, and padded to whole rows of lanes, each of which keeps its own sum.
        flat: Any = np.zeros((2 * _MEMORY + 2, -(-3 * count // _LANES) * _LANES), np.float32)
        self._steps, self._changes = flat[:_MEMORY], flat[_MEMORY:-2]
        self._way, self._mobility = flat[-2:]
        self._mobility[: 3 * count] = mobility.repeat(3)
        self._curvatures, self._scale, self._newest = np.zeros(_MEMORY), 0.3, 0
        self._shares, self._sums = np.empty(_MEMORY), np.empty(_LANES, flat.dtype)

    def forget(self) -> None:
        self._curvatures[:], self._scale = 0, min(self._scale / 2, 0.3)

    def step(self, points: Floats, gradient: Floats) -> None:
        """Move the points downhill. `learn` must follow."""
        self._way[: gradient.size] = gradient.ravel()
        past = self._steps, self._changes, self._curvatures, self._newest
        _direction(*past, self._scale, self._mobility, self._shares, self._sums, self._way)
        self._newest = (self._newest + 1) % _MEMORY
        way, step = (
            a[: points.size].reshape(-1, 3) for a in (self._way, self._steps[self._newest])
        )
        _move(points, way, self._longest, step)

    def learn(self, before: Floats, after: Floats) -> None:
        """From the gradients on each side of the last step."""
        step, change = self._steps[self._newest], self._changes[self._newest]
        np.subtract(after.ravel(), before.ravel(), out=change[: after.size], casting="same_kind")
        np.multiply(change, self._mobility, out=self._way)
        curvature, square = _dot(step, change, self._sums), _dot(self._way, change, self._sums)
        is_sound = min(curvature, square) > 1e-30
        self._curvatures[self._newest] = 1 / curvature if is_sound else 0
        self._scale = min(curvature / square, 4) if is_sound else 0.3


@lean_kernel
def _dot(one: Floats, other: Floats, sums: Floats) -> float:
    for lane in range(_LANES):
        sums[lane] = 0
    for start in range(0, len(one), _LANES):
        for lane in range(_LANES):
            sums[lane] += one[unsigned(start + lane)] * other[unsigned(start + lane)]
    total = 0.0
    for lane in range(_LANES):
        total += sums[lane]
    return total


@lean_kernel
def _direction(
    steps: Floats,
    changes: Floats,
    curvatures: Floats,
    newest: int,
    scale: float,
    mobility: Floats,
    shares: Floats,
    sums: Floats,
    way: Floats,
) -> None:
    """Nocedal's two loops, which turn the gradient in `way` into the step's negative."""
    for age in range(_MEMORY):
        slot = (newest + _MEMORY - age) % _MEMORY
        shares[slot] = curvatures[slot] * _dot(steps[slot], way, sums)
        _add(way, changes[slot], -shares[slot])
    for n in range(len(way)):
        way[n] *= np.float32(scale) * mobility[n]
    for age in range(_MEMORY - 1, -1, -1):
        slot = (newest + _MEMORY - age) % _MEMORY
        _add(way, steps[slot], shares[slot] - curvatures[slot] * _dot(changes[slot], way, sums))


@inlined
def _add(way: Floats, other: Floats, factor: float) -> None:
    for n in range(len(way)):
        way[n] += np.float32(factor) * other[n]


@lean_kernel
def _move(points: Floats, way: Floats, longest: Floats, step: Floats) -> None:
    for n in range(len(points)):
        own = times(row(way, n), -1.0)
        if dot(own, own) > longest[n] ** 2:
            own = times(own, longest[n] / dot(own, own) ** 0.5)
        set_row(step, n, own)
        set_row(points, n, plus(row(points, n), own))

"""Angular laws: maps from uniform numbers to directions about a source's aim."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats
from geosample._checks import finite_array
from geosample.errors import ArgumentError

IntensityLike: TypeAlias = Callable[[Any], Any] | Sequence[ArrayLike] | Floats

# The edges of the steps that stand in for a law, as shares of its range of angles. No step is wider
# than 1/4096 of the range, nor than 1% of its own angle, so that a narrow beam is resolved too.
_STEPS = np.union1d(np.linspace(0, 1, 4097), np.geomspace(1e-9, 1, 2200))
_ROUNDING = 1e-6  # relative: π may be printed too large, and a cosine there may fall below 0


class IntensityProfile(NamedTuple):
    """An intensity in narrow steps: it is `values[i]` between the angles `edges[i : i + 2]`."""

    edges: Floats
    values: Floats

    @classmethod
    def of(cls, intensity: IntensityLike) -> "IntensityProfile":
        """Read a function or a table, as `Source` takes them."""
        if callable(intensity):
            edges = np.pi / 2 * _STEPS
            middles = (edges[1:] + edges[:-1]) / 2
            return cls(edges, _checked_values(middles, _evaluated(intensity, middles)))
        angles, values = finite_array(
            intensity, "intensity, as a table (angles, values),", 2, None, error=ArgumentError
        )
        if len(angles) < 2 or (np.diff(angles) <= 0).any():
            raise ArgumentError("intensity's table needs two or more angles, in rising order.")
        if angles[0] < 0 or angles[-1] > np.pi * (1 + _ROUNDING):
            raise ArgumentError(
                f"intensity's angles are in radians from 0 to π, but these run from {angles[0]:g} "
                f"to {angles[-1]:g}. Convert degrees with numpy.radians."
            )
        edges = np.union1d(angles[0] + np.ptp(angles) * _STEPS, angles)
        middles = (edges[1:] + edges[:-1]) / 2
        return cls(edges, np.interp(middles, angles, _checked_values(angles, values)))

    def cumulative(self, dim: int) -> Floats:
        """The share of the particles that leave within each of the `edges` from the aim."""
        rings = np.abs(np.sin((self.edges[1:] + self.edges[:-1]) / 2)) ** (dim - 2)
        sums = np.append(0, np.cumsum(self.values * rings * np.diff(self.edges)))
        return np.asarray(sums / sums[-1])


def _evaluated(function: Callable[[Any], Any], angles: Floats) -> Floats:
    try:
        values = np.broadcast_to(function(angles.copy()), angles.shape)
    except (TypeError, ValueError):  # it takes one angle at a time
        values = np.array([function(angle) for angle in angles.tolist()])
    return finite_array(values, "intensity", len(angles), error=ArgumentError)


def _checked_values(angles: Floats, values: Floats) -> Floats:
    """Scaled so that the greatest is 1."""
    if values.min() < -_ROUNDING * max(values.max(), 0):
        raise ArgumentError(
            f"intensity must be 0 or more, but is {values.min():.6g} at the angle "
            f"{angles[values.argmin()]:.6g}. Clip it at 0."
        )
    if not values.any():
        raise ArgumentError(
            f"intensity is 0 at every angle from {angles[0]:.3f} to {angles[-1]:.3f} radians, so "
            "nothing is launched. For parallel paths, leave it out."
        )
    return np.asarray(values.clip(0) / values.max())


class AngularLaw:
    """How directions spread about their aim, by a source's `cosine` or its `profile`.

    A direction takes `uniforms` numbers, and none if the paths are parallel.
    """

    def __init__(
        self, cosine: float | str | None, profile: IntensityProfile | None, dim: int
    ) -> None:
        self.uniforms = 0 if cosine is None and profile is None else dim - 1
        self._cosine, self._dim = cosine, dim
        if dim == 2 and isinstance(cosine, str):
            profile = IntensityProfile(np.array([0, np.pi]), np.ones(1))
        elif dim == 2 and cosine not in (None, 1):
            profile = IntensityProfile.of(lambda angles: np.cos(angles) ** cosine)
        self._quantiles = None if profile is None else (profile.cumulative(dim), profile.edges)
        self.reaches_backward = isinstance(cosine, str) or (
            profile is not None and bool(profile.edges[-1] > np.pi / 2 * (1 + _ROUNDING))
        )

    def components(self, u: Floats) -> list[Floats]:
        """Map `(uniforms, n)` numbers to unit vectors: components across the aim, then along it."""
        if self._dim == 2:
            signed = 2 * u[0] - 1
            if self._quantiles is None:  # Lambert's law
                return [signed, np.sqrt(1 - signed**2)]
            angles = np.copysign(np.interp(np.abs(signed), *self._quantiles), signed)
            return [np.sin(angles), np.cos(angles)]
        if self._quantiles is not None:
            cosines = np.cos(np.interp(u[0], *self._quantiles))
        elif isinstance(self._cosine, float):
            cosines = (1 - u[0]) ** (1 / (self._cosine + 1))
        else:
            cosines = 1 - 2 * u[0]
        azimuths = (2 * np.pi * u[1]).astype(np.float32)  # for far quicker sines
        x, y = np.cos(azimuths).astype(float), np.sin(azimuths).astype(float)
        across = np.sqrt((1 - cosines**2) / (x**2 + y**2))
        return [x * across, y * across, cosines]

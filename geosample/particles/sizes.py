"""The radii of particles, however they were given."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, fixed_rng
from geosample._checks import check_memory, finite_array
from geosample.errors import ArgumentError
from geosample.particles.sieve import Sieve
from geosample.patterns.radii import UNIT_BALL, as_number


class FrozenDistribution(Protocol):
    @property
    def rvs(self) -> Callable[..., Any]: ...


class RandomVariable(Protocol):
    """scipy's newer kind of distribution."""

    @property
    def sample(self) -> Callable[..., Any]: ...

    @property
    def cdf(self) -> Callable[..., Any]: ...


RadiusLike: TypeAlias = (
    float | Sequence[float] | NDArray[Any] | Sieve | FrozenDistribution | RandomVariable
)


@dataclass(frozen=True)
class Sizes:
    """The radii of a job: one number, a list, or a distribution to draw from.

    `usual` is the radius of a ball of their mean volume.
    """

    dim: int
    usual: float
    listed: Floats | None = None  # if they were given one by one
    law: Any = None  # the distribution or `Sieve`, if they are drawn

    @classmethod
    def of(cls, radius: Any, dim: int) -> Sizes:
        if (number := as_number(radius)) is not None:
            return cls(dim, number)
        if radius is None or isinstance(radius, str):
            raise ArgumentError(
                f"radius must be real numbers, a distribution or a Sieve, not {radius!r}."
            )
        if isinstance(radius, Sieve):
            return cls(dim, radius._volume_mean_radius(dim), law=radius)
        if hasattr(radius, "rvs") or (hasattr(radius, "sample") and hasattr(radius, "cdf")):
            trials = cls(dim, math.nan, law=radius).draw(1024, fixed_rng())
            return cls(dim, volume_mean_radius(trials, dim), law=radius)
        radii = _checked_radii(radius)
        return cls(dim, volume_mean_radius(radii, dim), listed=radii)

    @property
    def is_one_number(self) -> bool:
        return self.listed is None and self.law is None

    def extremes(self) -> tuple[float, float]:
        """The least and greatest radius. For a distribution, those of 1,024 fixed draws."""
        if isinstance(self.law, Sieve):
            used = np.flatnonzero(np.diff(self.law.passing))
            return self.law.diameters[used[0]] / 2, self.law.diameters[used[-1] + 1] / 2
        radii = self.draw(1024, fixed_rng()) if self.listed is None else self.listed
        return float(radii.min()), float(radii.max())

    def check_count(self, count: float) -> float:
        """The number of balls wanted, where inf means as many as fit.

        A list of radii sets the number, and `count` must then be inf or agree with it.
        """
        if self.listed is not None and count not in (math.inf, len(self.listed)):
            raise ArgumentError(f"There are {len(self.listed):,} radii, but n is {count:,}.")
        return count if self.listed is None else len(self.listed)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw `count` radii.

        A list gives each of its radii about equally often. Draws from a sieve are stratified, so
        that they keep close to its curve.
        """
        check_memory(count, 4, "Ask for fewer.", "spheres")
        if self.listed is not None:
            whole, rest = divmod(count, len(self.listed))
            some = np.sort(rng.permutation(len(self.listed))[:rest])
            return np.concatenate([np.tile(self.listed, whole), self.listed[some]])
        if self.law is None or not count:
            return np.full(count, self.usual)
        if isinstance(self.law, Sieve):
            return self.law._radius_quantiles(
                (rng.permutation(count) + rng.random(count)) / count, self.dim
            )
        if hasattr(self.law, "rvs"):
            return _checked_radii(self.law.rvs(size=count, random_state=rng))
        return _checked_radii(self.law.sample(count, rng=rng))

    def with_volume(self, volume: float, rng: np.random.Generator) -> Floats:
        """Draw radii whose balls have that total volume, to within half a ball."""
        wanted = (volume ** (1 / self.dim) / self.usual) ** self.dim / UNIT_BALL[self.dim]
        check_memory(wanted, 100, "Ask for larger ones.", "spheres")
        if self.is_one_number:
            return np.full(round(wanted), self.usual)
        radii = self.draw(math.ceil(wanted), rng)
        while (shortfall := wanted - ((radii / self.usual) ** self.dim).sum()) > 0:
            radii = np.concatenate([radii, self.draw(math.ceil(shortfall), rng)])
        order = rng.permutation(len(radii))
        count = count_nearest_volume(
            radii[order] / self.usual, wanted * UNIT_BALL[self.dim], self.dim
        )
        return radii[np.sort(order[:count])]


def count_nearest_volume(radii: Floats, volume: float, dim: int) -> int:
    """How many of these balls, from the first on, come nearest to that volume."""
    totals = np.append(0, volumes_of(radii, dim).cumsum())
    return int(np.abs(totals - volume).argmin())


def volume_mean_radius(radii: Floats, dim: int) -> float:
    """The radius of a ball with the mean volume of these."""
    if not len(radii):
        return 1e-300
    return float(radii.max() * np.mean((radii / radii.max()) ** dim) ** (1 / dim))


def volumes_of(radii: Floats, dim: int) -> Floats:
    return UNIT_BALL[dim] * radii * radii ** (dim - 1)  # NumPy is quick at squares, not at cubes


def volume_of(radii: Floats, dim: int) -> float:
    return float(volumes_of(radii, dim).sum())


def _checked_radii(values: Any) -> Floats:
    radii = finite_array(values, "radius", None, error=ArgumentError)
    if radii.min() <= 0:
        raise ArgumentError(
            f"Every radius must be above 0, not {radii.min():g}. Truncate a distribution that "
            "reaches 0, or use one such as lognorm."
        )
    return radii

"""Points that keep their distance."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Words, fixed_rng, format_point
from geosample._checks import finite_array, whole_number
from geosample.engine.streams import Seed, new_key
from geosample.errors import ArgumentError
from geosample.formula.densities import as_field
from geosample.formula.field import Field
from geosample.patterns.darts.rules import Rules, checked_radii
from geosample.patterns.domains import Domain, VolumeDomain
from geosample.patterns.radii import as_number, saturation_count
from geosample.patterns.sequential_addition import throw_darts
from geosample.regions.base import RegionLike
from geosample.results.pattern_reports import BlueNoiseReport
from geosample.results.samples import Samples, too_many
from geosample.sampling.surface.domain import SurfaceDomain

_SPARE = 1.04  # a spacing is good enough if at most this many times n points fit
_TRIALS = 10


def poisson_disk(
    region: RegionLike,
    radius: float | str | Callable[..., Any] | None = None,
    *,
    n: float | None = None,
    surface: bool = False,
    solid: bool = False,
    periodic: bool = False,
    existing: ArrayLike | None = None,
    rng: Seed = None,
) -> Samples[BlueNoiseReport]:
    """Blue noise: points at least `radius` apart, by unbiased dart throwing until none fits.

    Args:
        region: Anything that `as_region` takes, in 1 to 3 dimensions.
        radius: The least distance between points. If it is a formula or a function of position,
            two points keep the larger of their two values apart.
        n: Stop at exactly this many, or raise `BudgetError`. With no radius, about the largest at
            which they fit is found, and given as `report.spacing`.
        surface: Put the points on the boundary, as in `sample_surface`. Distances are straight.
        solid: On a mesh's surface, leave out the faces that are buried in it.
        periodic: Wrap distances around the sides of a box.
        existing: `(m, d)` points to keep clear of. They are not in the result.
        rng: A seed or a NumPy generator.

    >>> from scipy.spatial.distance import pdist
    >>> bool(pdist(poisson_disk("x^2 + y^2 < 1", 0.1, rng=0).points).min() >= 0.1)
    True
    """
    if radius is None and n is None:
        raise ArgumentError("Give a radius, or n, or both.")
    if surface and periodic:
        raise ArgumentError("periodic wraps a box, and can't be used on a surface.")
    if solid and not surface:
        raise ArgumentError(
            "solid chooses which surface of a mesh is meant, so it needs surface=True."
        )
    count = math.inf if n is None else whole_number(n, "n")
    key = new_key(rng)
    domain = (
        SurfaceDomain.of(region, solid)
        if surface
        else VolumeDomain.of(region, periodic, "poisson_disk")
    )
    fixed = np.empty((0, domain.dim))
    if existing is not None and np.size(existing):
        shape = np.shape(existing)
        is_flat = len(shape) == 1 and domain.dim in (1, shape[0])  # places on a line, or one point
        rows = np.reshape(existing, (-1, domain.dim)) if is_flat else existing
        fixed = finite_array(rows, "existing", None, domain.dim, error=ArgumentError)
    if radius is None:
        return _with_count(domain, int(count), fixed, key)
    field, spacing = None, as_number(radius)
    if spacing is None:
        field, spacing = _varying(domain, radius)
    samples = _thrown(domain, spacing, field, count, fixed, key)
    if len(samples) < count < math.inf:
        raise too_many(
            f"Only {len(samples):,} of the {count:,} points fit at that spacing. Ask for fewer, "
            "lower the radius, or leave it out to have one found.",
            samples,
        )
    return samples


def _thrown(
    domain: Domain,
    spacing: float,
    field: Field | None,
    most: float,
    fixed: Floats,
    key: Words,
) -> Samples[BlueNoiseReport]:
    rules = Rules(domain.dim, domain.region, field=field)
    thrower = throw_darts(domain, rules, spacing, most, key, adds=False, fixed=fixed)
    points, tags = thrower.landed()
    return domain.samples(
        BlueNoiseReport,
        points,
        thrower.thrown,
        elements=tags,
        method="poisson_disk",
        certified=thrower.is_proved,
        spacing=spacing if field is None else None,
        saturated=thrower.count < most,
    )


def _with_count(domain: Domain, count: int, fixed: Floats, key: Words) -> Samples[BlueNoiseReport]:
    """Search for a spacing at which a few more than `count` fit, and stop at `count`."""
    aim = 1.012 * max(count, 1)
    widest = float(np.linalg.norm(np.ptp(domain.box, axis=0)))
    spacing = (saturation_count(domain, 1.0) / (aim + len(fixed))) ** (1 / domain.own_dim)
    fits, fails = 0.0, math.inf
    trials = 0
    while not fits or trials < _TRIALS:
        latest = _thrown(domain, spacing, None, math.inf, fixed, key)
        found = len(latest)
        if found >= count:
            fits, best = spacing, latest
            if found <= _SPARE * count or spacing > widest or not count:
                break
        else:
            fails = spacing
        spacing *= min(max(found / aim, 1 / 8), 8) ** (1 / domain.own_dim)
        if not fits < spacing < fails:
            spacing = math.sqrt(fits * fails)
        trials += 1
    acceptance = count / max(best.report.n_proposed, 1)
    report = replace(
        best.report, n_accepted=count, acceptance=acceptance, saturated=len(best) == count
    )
    return replace(best[:count], report=report)


def _varying(domain: Domain, radius: object) -> tuple[Field, float]:
    """The radius as a field, and the one radius that would give as many points."""
    if not (isinstance(radius, str) or callable(radius)):
        raise ArgumentError(
            f"radius must be a number, a formula or a function, not {type(radius).__name__}."
        )
    points = domain.some_points(4096)
    field = as_field(radius, points)
    radii = checked_radii(field, points)
    usual = radii.min() * np.mean((radii.min() / radii) ** domain.own_dim) ** (-1 / domain.own_dim)
    lowest = _lowest_places(domain, field, points[:, radii.argsort()[:32]])
    if (least := checked_radii(field, lowest)).min() < 1e-7 * np.median(radii):
        raise ArgumentError(
            f"radius falls toward 0 near {format_point(lowest[:, least.argmin()])}, so the points "
            "would have no end. Give it a floor, as in max(f, 0.001)."
        )
    return field, float(usual)


def _lowest_places(domain: Domain, field: Field, points: Floats) -> Floats:
    """A surface's corners, or where a random descent from the `(d, n)` points ends."""
    if isinstance(domain, SurfaceDomain):
        return (
            points
            if domain.surface is None
            else np.ascontiguousarray(domain.surface.corners().reshape(-1, domain.dim).T)
        )
    rng = fixed_rng()
    width = np.ptp(domain.box, axis=0)[:, None]
    for step in range(70):
        trials = points.repeat(16, axis=1)
        trials += rng.uniform(-1, 1, trials.shape) * width * 0.7**step / 8
        trials = np.hstack(
            [points, trials.compress(domain.region.contains_columns(trials), axis=1)]
        )
        points = trials[:, checked_radii(field, trials).argsort()[:32]]
    return points

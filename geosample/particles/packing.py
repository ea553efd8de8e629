"""Whole spheres or grains in a region, loose or dense."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geosample._checks import Periodic, finite_array, truth_value, whole_number
from geosample.engine.job import job, on_timeout, start_clock
from geosample.engine.streams import Seed, new_key
from geosample.errors import ArgumentError
from geosample.particles.addition import pack_by_addition
from geosample.particles.dense.job import pack_densely
from geosample.particles.sizes import RadiusLike
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.existing import has_grains
from geosample.regions.base import RegionLike
from geosample.results.pattern_reports import PackingReport
from geosample.results.samples import Samples
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.surface.domain import SurfaceDomain


@job
def pack(
    region: RegionLike,
    radius: RadiusLike | None = None,
    *,
    n: float | None = None,
    fraction: float | Literal["max"] | None = None,
    grain: RegionLike | Sequence[RegionLike] | None = None,
    orientation: tuple[ArrayLike, float] | None = None,
    gap: float = 0,
    existing: Any = None,
    density: DensityLike | ArrayLike | None = None,
    surface: bool = False,
    equilibrate: bool = False,
    periodic: Periodic = False,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Samples[PackingReport]:
    """Spheres (or disks, or rods), or copies of a `grain`, that overlap no other and no wall.

    With no `fraction`, this is random sequential addition: each sphere is put uniformly among the
    places where it fits, and never moves. That covers at most 0.38 of space with equal spheres.
    With a `fraction`, the spheres push each other apart, up to random close packing at about 0.64.

    Args:
        region: Anything that `as_region` takes, in 2 or 3 dimensions, or 1 with no `fraction`.
        radius: One number, an `(n,)` array, a scipy distribution or a `Sieve`. With a `fraction`,
            an array's radii are each used about equally often, as many times as it takes.
            For a grain it is that of the sphere of equal volume, and by default the grain's own.
        n: Exactly this many spheres. By default, all that fit or all that `fraction` takes.
        fraction: The share of the region to cover, to within one sphere, or "max" for as dense as
            a random packing gets. Give `radius` and the count follows, or `n` and the radius does.
        grain: Any bounded region in 2-D or 3-D, or a list of them in equal numbers. Capsules,
            ellipsoids and `Balls` meet exactly. Any other shape meets through a stand-in that
            encloses it, and is larger by `report.excess_volume`.
        orientation: `(axis, spread)` keeps each grain's z axis, or its y axis in the plane, within
            `spread` radians of the axis. By default grains are turned uniformly.
        gap: The least distance between two spheres. They may still touch a wall.
        existing: Spheres or grains to keep clear of, which are not in the result: anything that
            `as_samples` takes, or a list of such. Those with no radii are points. They don't count
            toward `fraction`.
        density: Centres are proposed in proportion to it. Give `n` too, or every place where it is
            above 0 is filled in the end. This and `surface` can't be used with a `fraction`.
        surface: Put the centres on the boundary, as in `sample_surface`. Distances are straight.
            This and `equilibrate` are for spheres alone.
        equilibrate: With a `fraction`, shake the spheres until they are a fair sample of the
            hard-sphere fluid. It warns if they are too dense for that.
        periodic: Wrap around the sides of the region's box, which are then no walls: a truth value,
            or one for each axis. Opposite sides must match, as those of a box with things cut out
            of it do, or the ends of a pipe.
        timeout: Raise `BudgetError` after this many seconds. With no `fraction`, its `samples`
            are the spheres placed so far.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        The `(n, d)` centres, with `radii` and `report.covered_fraction`, and with `normals` on a
        surface. At "max", `contacts` counts the spheres that each presses on. Grains have their
        centroids as points, the quaternions `orientation`, and with a list the column `group`.

    Raises:
        ArgumentError: If a radius is not above 0, or fits nowhere.
        RegionError: If a grain is unbounded or flat.
        BudgetError: If `n` or `fraction` is out of reach. Its `samples` are a valid packing.

    Examples:
        >>> disks = pack("x^2 + y^2 < 1", 0.1, fraction=0.7, rng=0)
        >>> len(disks), bool((disks.points**2).sum(axis=1).max() <= 0.9**2)
        (70, True)
        >>> import geosample as gs
        >>> rice = pack(gs.Ball([0, 0, 0], 9), grain=gs.Capsule(1, 4), fraction=0.4, rng=0)
        >>> rice.point_data["orientation"].shape
        (73, 4)
    """
    count = math.inf if n is None else whole_number(n, "n")
    key = new_key(rng)
    if (gap := float(finite_array(gap, "gap", error=ArgumentError))) < 0:
        raise ArgumentError(f"gap must be 0 or more, not {gap:g}.")
    if surface and np.any(periodic):
        raise ArgumentError("periodic wraps a box, and can't be used on a surface.")
    if truth_value(equilibrate, "equilibrate") and (fraction is None or isinstance(fraction, str)):
        raise ArgumentError("equilibrate shakes a fluid, so it needs a fraction such as 0.3.")
    if fraction is not None and (surface or density is not None):
        raise ArgumentError(
            "density and surface can't be used with a fraction. Leave it out, and "
            "give n or let the spheres fill the room that there is."
        )
    if orientation is not None and grain is None:
        raise ArgumentError("orientation turns a grain, and spheres have none. Give grain too.")
    if grain is not None or (has_grains(existing) and not surface):
        if surface or equilibrate:
            raise ArgumentError(
                "surface and equilibrate are for spheres alone. To strew a surface with grains, "
                "pack spheres that hold them, and place the grains with transforms()."
            )
        # Grains are imported on first use, so that spheres start sooner.
        from geosample.particles.grains.job import GrainJob

        domain = VolumeDomain.of(region, periodic, "pack with a grain", least_dim=2)
        start_clock(timeout, domain.dim)
        with on_timeout(None):
            grains = GrainJob.of(domain, grain, radius, orientation, gap, existing, key)
        return grains.add(count, density) if fraction is None else grains.compress(count, fraction)
    if fraction is None:
        where = SurfaceDomain.of(region) if surface else VolumeDomain.of(region, periodic, "pack")
        start_clock(timeout, where.dim)
        return pack_by_addition(
            where, radius, count, key, gap=gap, existing=existing, density=density
        )
    domain = VolumeDomain.of(region, periodic, "pack with a fraction", least_dim=2)
    start_clock(timeout, domain.dim)
    with on_timeout(None):  # the spheres overlap until the very end
        return pack_densely(
            domain,
            radius,
            count,
            fraction,
            key,
            gap=gap,
            existing=existing,
            equilibrate=equilibrate,
        )

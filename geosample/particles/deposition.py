"""Balls that fall into a container, and stick or roll."""

import math
from functools import partial
from typing import Any

import numpy as np

from geosample._arrays import Floats, Words
from geosample._checks import (
    Periodic,
    check_memory,
    finite_array,
    horizontal_wraps,
    truth_value,
    whole_number,
)
from geosample._controls import changed_controls
from geosample._progress import progress_bar
from geosample.engine.job import job, on_timeout, start_clock
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError
from geosample.particles.addition import pack_by_addition
from geosample.particles.falling.ballistic import beam_sampler, drop_sticky
from geosample.particles.falling.outcome import (
    FLOATS_PER_BALL,
    FLOATS_PER_ROLLING_BALL,
    MEMORY_ADVICE,
    Deposit,
)
from geosample.particles.rolling.pouring import Pouring
from geosample.particles.sizes import RadiusLike, Sizes, volume_of
from geosample.particles.source import Emitter, Source, Sources, as_sources
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.existing import existing_rows
from geosample.patterns.radii import check_rounding, too_large_error
from geosample.regions.base import RegionLike
from geosample.regions.convert import as_region
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.results.pattern_reports import DepositReport
from geosample.results.samples import Samples, shortfall_error
from geosample.sampling.density.weighting import DensityLike


@job
def deposit(
    region: RegionLike,
    radius: RadiusLike,
    n: float | None = None,
    *,
    sticking: float = 1,
    source: Sources | None = None,
    monolayer: bool = False,
    existing: Any = None,
    density: DensityLike | None = None,
    periodic: Periodic = False,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Samples[DepositReport]:
    """Disks or spheres that fall along the last axis, one at a time, and stick or roll to rest.

    Args:
        region: The free space of the container, in 2 or 3 dimensions.
        radius: One number, an `(n,)` array, a scipy distribution or a `Sieve`.
        n: How many. By default, until the container or the monolayer is full.
        sticking: The chance that a ball freezes at each new contact. Otherwise it rolls on by
            steepest descent, over balls and walls. 1 gives a loose film, and 0 a poured bed.
        source: Where the balls come from: a `Source`, or a list of them. `Source("top")` pours them
            through the opening. With none, each enters as high as its column allows, so also under
            an overhang. A source's `turns` are spread over the `n` landings.
        monolayer: Throw away each ball that does not end up on a wall.
        existing: Balls to land on, which are not in the result: anything that `as_samples` takes,
            `Balls`, `(m, d + 1)` rows of a centre and a radius, or a list of such. Points with no
            radius are balls of `radius`.
        density: The beam's profile, over the horizontal coordinates.
        periodic: Wrap around the sides, as in `pack`. The last axis never wraps.
        timeout: Raise `BudgetError` after this many seconds. Its `samples` are those found so far.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        The `(n, d)` centres in the order of arrival, with `radii`, `contacts` and `report.filling`.

    Raises:
        ArgumentError: If no ball fits at the source, or it is aimed away, or turns with no `n`.
        BudgetError: If the container is full before `n`. Its `samples` are those that landed.

    Examples:
        >>> from geosample import Box
        >>> bed = deposit(Box([0, 0], [10, 10]), 0.25, 30, sticking=0, rng=0)
        >>> round(float(bed.points[0, 1]), 6)
        0.25
    """
    key, chance = new_key(rng), float(finite_array(sticking, "sticking", error=ArgumentError))
    if not 0 <= chance <= 1:
        raise ArgumentError(f"sticking is a chance, from 0 to 1, not {chance:g}.")
    truth_value(monolayer, "monolayer")
    count = math.inf if n is None else whole_number(n, "n")
    region = as_region(region)
    domain = VolumeDomain.of(region, horizontal_wraps(periodic, region.dim), "deposit", least_dim=2)
    start_clock(timeout, domain.dim)
    sizes = Sizes.of(radius, domain.dim)
    count, fixed = sizes.check_count(count), _existing_balls(existing, sizes, domain)
    smallest, largest = sizes.extremes()
    if largest > domain.max_radius:
        raise too_large_error(largest)
    check_rounding(domain.box, smallest, smallest)
    sources = as_sources(Source("top") if source is None else source)
    are_plain = all(each._is_top and each.density is None for each in sources)
    if density is not None and not are_plain:
        raise ArgumentError("Give the density to the Source, and not to deposit too.")
    if count == math.inf and any(each.turns for each in sources):
        raise ArgumentError(
            "A source's turns are spread over the whole run, and the length of one that fills the "
            "container is not known in advance. Give n."
        )
    fills_the_floor = are_plain and density is None
    fewest = _fewest_when_full(domain, sizes, chance, monolayer) if fills_the_floor else 0
    floats_each = FLOATS_PER_BALL if chance == 1 else FLOATS_PER_ROLLING_BALL
    check_memory(fewest if count == math.inf else count, floats_each, MEMORY_ADVICE, "balls")
    beams = partial(beam_sampler, domain, smallest if sizes.law is None else 0.0)
    emitter = Emitter.of(sources, domain.box, lambda own: beams(density if own is None else own))
    domain, beam = domain.certified_if(emitter.is_proved), emitter.straight_beam
    is_ballistic = chance == 1 and sizes.is_one_number and beam is not None and not len(fixed)
    is_box = domain.region.is_box
    with progress_bar("Depositing", None if count == math.inf else int(count)) as advance:
        if beam and is_ballistic and not monolayer and (source is None or is_box):
            outcome = drop_sticky(domain, beam, sizes.usual, count, block_rng(key, 0), advance)
        elif is_ballistic and monolayer and is_box and fills_the_floor and n is None:
            with on_timeout(None):
                outcome = _saturated_floor(domain, sizes.usual, key)
        else:
            rules = source is not None, chance, bool(monolayer)
            outcome = Pouring(domain, sizes, emitter, *rules, fixed, key).run(count, advance)
    with changed_controls(deadline=None):  # the work is done
        samples = outcome.samples(domain)
    if len(samples) < count < math.inf:
        raise shortfall_error(
            f"The {'monolayer' if monolayer else 'container'} is full after {len(samples):,} of "
            f"{count:,} balls: the last {outcome.refused:,} found no room. Ask for fewer, or "
            "leave n out to fill it.",
            samples,
        )
    return samples


def _fewest_when_full(
    domain: VolumeDomain, sizes: Sizes, sticking: float, monolayer: bool
) -> float:
    """A low estimate of the balls that a full container holds."""
    if monolayer:
        size, dim, fraction = domain.size / float(np.ptp(domain.box[:, -1])), domain.dim - 1, 0.4
    else:
        size, dim, fraction = domain.size, domain.dim, 0.1 if sticking else 0.4
    return float(fraction * size / volume_of(np.array([sizes.usual]), dim))


def _saturated_floor(domain: VolumeDomain, radius: float, key: Words) -> Deposit:
    """A sticky monolayer is random sequential addition, which can find the very last gaps."""
    floor = VolumeDomain.of(Box(*domain.box[:, :-1]), domain.periodic[:-1], "deposit")
    disks = pack_by_addition(floor, radius, math.inf, key)
    points = np.c_[disks.points, np.full(len(disks), domain.box[0, -1] + radius)]
    radii, contacts = np.full(len(disks), radius), np.zeros(len(disks), np.int64)
    return Deposit(points, radii, contacts, disks.report.n_proposed, 0)


def _existing_balls(existing: Any, sizes: Sizes, domain: VolumeDomain) -> Floats:
    """Rows of a centre and a radius. Points with no radius get that of the new balls."""
    rows = existing_rows(existing, sizes.dim, takes_radii=True, job=domain)
    if sizes.is_one_number:
        rows[np.isnan(rows[:, -1]), -1] = sizes.usual
    if not (np.isfinite(rows[:, -1]) & (rows[:, -1] > 0)).all():
        raise ArgumentError(
            "existing must give each ball a radius above 0, as Samples with radii, Balls, or rows "
            f"of {sizes.dim} coordinates and a radius do."
        )
    return rows

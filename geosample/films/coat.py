"""Where the particles from a source land on a surface."""

from dataclasses import replace
from functools import partial

import numpy as np

from geosample._checks import Periodic, check_memory, whole_number
from geosample._progress import progress_bar
from geosample.engine.budget import Budget
from geosample.engine.job import job, on_timeout, start_clock
from geosample.engine.loop import Run
from geosample.engine.streams import Seed, new_key
from geosample.errors import BudgetError
from geosample.films.burial import exposed_domain
from geosample.films.faces import target_domain
from geosample.films.flights import Flights
from geosample.films.histories import Histories
from geosample.films.parting import warn_of_overlapping_parts
from geosample.films.seams import checked_wraps
from geosample.films.sticking import Sticking
from geosample.films.strikes import Landings
from geosample.particles.source import Emitter, Sources
from geosample.regions.base import RegionLike
from geosample.results.estimate import volume_under_envelope
from geosample.results.flux import face_integrals, per_area
from geosample.results.pattern_reports import CoatReport
from geosample.results.samples import Samples
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.surface.domain import SurfaceDomain

_PATIENCE = 3  # seconds with no landing at all, after which the job gives up


@job
def coat(
    surface: RegionLike,
    n: float,
    *,
    source: Sources,
    sticking: DensityLike = 1,
    periodic: Periodic = False,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Samples[CoatReport]:
    """Exactly `n` independent landing points of particles that fly straight from a source.

    The particles meet no gas and no other particle, and the surface does not grow.

    Args:
        surface: Anything that `sample_surface` takes, in 2 or 3 dimensions. Both its sides count.
        n: How many landings.
        source: Where the particles start, and in which direction they fly: a `Source` or a list.
            With `turns`, each leaves at a random moment, so the points are in no order of time.
        sticking: The chance of staying at each strike: a number, or a formula or function of
            position. A formula may name `part`. What does not stick leaves by Lambert's law.
        periodic: Wrap the sides of the bounding box: True for every axis but the last, or a truth
            value for each axis. An open surface must end alike on opposite sides.
        timeout: Raise `BudgetError` after this many seconds. Its `samples` are those found so far.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        The `(n, d)` points, with `normals` on the side struck, and the columns "bounces" and
        "direction", of arrival. `report.landed` is the share of those launched that landed. For a
        mesh, `flux` is that share for each face, per unit area.

    Raises:
        ArgumentError: If `sticking` is outside 0 to 1, or the source does not suit the surface.
        RegionError: If a periodic surface does not meet its own image.
        BudgetError: If hardly any land, or some are shut in where nothing sticks.

    Examples:
        >>> import geosample as gs
        >>> lamp = gs.Source([0, 0, 2], cosine=1)
        >>> film = coat(gs.Ball([0, 0, 0], 1), 10_000, source=lamp, rng=0)
        >>> abs(film.report.landed.value - 1 / 4) < 0.02  # the view factor
        True
    """
    count, key = whole_number(n, "n"), new_key(rng)
    domain = target_domain(surface, "coat")
    wraps = checked_wraps(periodic, domain)
    warn_of_overlapping_parts(domain.surface)
    check_memory(count, 3 * domain.dim + 4, "Ask for fewer at a time.", "landings")
    start_clock(timeout, domain.dim)
    emitter = Emitter.of(source, domain.box)
    domain = exposed_domain(domain, emitter)
    histories = Histories(Flights(domain, wraps, Sticking(sticking, domain)), emitter, count)
    run = Run(histories, count, key, Budget(count, 6, advice="", patience=_PATIENCE))
    samples = partial(_coat_samples, domain, histories.landings, run, wraps, emitter.is_proved)
    try:
        with on_timeout(samples), progress_bar("Coating", count) as advance:
            run.finish(advance)
            return samples()
    except BudgetError as error:
        if hasattr(error, "points"):
            raise
        film = samples()
        raise BudgetError(
            f"Only {len(film):,} of the first {run.tally.drawn:,} particles landed: the source "
            "sees little or none of the surface, or little sticks where it does. Check where it "
            "is, its direction (by default down the last axis) and the sticking."
        ).carrying(film.points, film.report) from None


def _coat_samples(
    domain: SurfaceDomain,
    landings: Landings,
    run: Run[None],
    wraps: tuple[bool, ...],
    is_proved: bool,
) -> Samples[CoatReport]:
    points, normals, directions, elements, bounces = Landings._make(
        column[: run.tally.accepted] for column in landings
    )
    landed = volume_under_envelope(run.unbiased_counts(), 1.0, 1.0, 0.0)
    fields = {"method": "coat", "certified": is_proved, "landed": landed}
    samples = domain.samples(
        CoatReport, points, run.tally.proposed, elements, normals, None, **fields
    )
    flux = None
    if domain.surface is not None and samples.faces is not None:
        areas = face_integrals(domain.surface)
        flux = per_area(np.bincount(samples.faces, minlength=len(areas)), areas)
        flux /= max(run.tally.proposed, 1)
    # Files keep this order, and programs that read them by position expect "direction" last.
    columns = {"bounces": bounces, **samples._columns, "direction": directions}
    return replace(samples, flux=flux, periodic=wraps if any(wraps) else None, _columns=columns)

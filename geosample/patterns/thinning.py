"""An even subset of a cloud of points."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._checks import check_memory, positive, whole_number
from geosample._controls import check_stop
from geosample._progress import progress_bar
from geosample.engine.job import job, on_timeout, start_clock
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.io.crs import Crs
from geosample.patterns.farthest import FarthestOrder
from geosample.results.given import as_samples, report_without_run
from geosample.results.pattern_reports import ThinningReport
from geosample.results.samples import Samples
from geosample.spatial.periods import wrapped_into


@job
def thin(
    cloud: Any,
    n: float | None = None,
    *,
    radius: float | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Samples[ThinningReport]:
    """An even subset of a cloud, in farthest-point order, so that every prefix is even too.

    Each point is the one farthest from all before it, and of several the first in the cloud.
    Distances are straight lines in any dimension. They wrap around if the cloud is periodic.

    Args:
        cloud: Anything that `as_samples` takes.
        n: How many points to keep.
        radius: In place of `n`: keep points until every other is closer than this to one of them.
            No two of them are then closer than this.
        timeout: Raise `BudgetError` after this many seconds. Its `samples` are those found so far.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator, to start from a random point. With none, the order starts
            from the cloud's first point, so the call is repeatable.

    Returns:
        The points with all their columns, and the column `index` of their rows in `cloud`, which
        replaces any of that name. The report has the `spacing` and the `covering_radius` reached.

    Raises:
        ArgumentError: If not just one of `n` and `radius` is given, the cloud has fewer than `n`
            points, or a coordinate is not finite.

    Examples:
        >>> few = thin([[0, 0], [1, 0], [4, 0], [9, 0]], 3)
        >>> few.point_data["index"].tolist(), few.report.spacing
        ([0, 3, 2], 4.0)
    """
    if (n is None) == (radius is None):
        raise ArgumentError(
            "Give either n (-n), the number of points to keep, or radius (--radius), the least "
            f"distance between them. {'Neither was' if n is None else 'Both were'} given."
        )
    wanted = None if n is None else whole_number(n, "n")
    least = 0.0 if radius is None else positive(radius, "radius", ArgumentError)
    key = None if rng is None else new_key(rng)
    whole = as_samples(cloud)
    count, dim = whole.points.shape
    start_clock(timeout, dim)
    if wanted is not None and wanted > count:
        raise ArgumentError(f"n is {wanted:,}, but the cloud has only {count:,} points. Lower n.")
    if not count:
        return _subset(whole, np.empty(0, np.int64), None, None)
    _warn_of_data_among_coordinates(whole.points)
    check_memory(count, 2 * max(dim, 3) + 5, "Thin the cloud in parts, and then their union.")
    first = 0 if key is None else int(block_rng(key, 0).integers(count))
    with progress_bar("Thinning", wanted) as advance:
        order = FarthestOrder(*_unrolled(whole), first, count if wanted is None else wanted, least)
        with on_timeout(lambda: _subset(whole, order.rows, order.spacing, None)):
            while not order.has_ended:
                check_stop()
                order.step()
                advance(len(order.rows))
    rows, spacing = order.rows, order.spacing
    if wanted is not None and len(rows) < wanted:
        rows, spacing = _with_duplicates(rows, count, wanted), 0.0
    return _subset(whole, rows, spacing, order.covering_radius)


def _warn_of_data_among_coordinates(points: Floats) -> None:
    """Scans often come as bare rows of x, y, z and a colour, which would outweigh the place."""
    if points.shape[1] <= 3 or len(points) < 10:  # in fewer rows, it may look so by chance
        return
    probes = points[:: 1 + len(points) // 1000]
    is_whole, varies = (probes == np.rint(probes)).all(axis=0), (probes != probes[0]).any(axis=0)
    if not is_whole[:3].all() and (is_whole & varies)[3:].any():
        warn(
            f"All {points.shape[1]} columns were taken as coordinates, but some after the third "
            "are whole numbers, like colours or labels. If they are, the points kept are not even "
            "in space: thin array[:, :3], and pick the rows by the column index.",
            GeosampleWarning,
        )


def _unrolled(cloud: Samples) -> tuple[Floats, Floats]:
    """The points within one period, and its length along each axis: inf where there is none."""
    points, box = np.asarray(cloud.points, np.float64), cloud.report.bounds
    if not np.isfinite(points).all():  # `Samples` may have been edited in place
        as_samples(points)  # which raises, and says where
    if cloud.crs is not None and Crs.of(cloud.crs).is_geographic:
        warn(
            "The cloud is in longitude and latitude, and distances are taken in those units as if "
            "it were flat. For true distances project it first.",
            GeosampleWarning,
        )
    if cloud.periodic is None:
        return points, np.full(points.shape[1], np.inf)
    period = np.where(cloud.periodic, box[1] - box[0], np.inf)
    return wrapped_into(box, cloud.periodic, points), period


def _with_duplicates(rows: Ints, count: int, wanted: int) -> Ints:
    """The rows of all the distinct points, and then the first of the others, with a warning."""
    warn(
        f"Only {len(rows):,} of the cloud's {count:,} points are distinct, so the last "
        f"{wanted - len(rows):,} of the {wanted:,} kept are duplicates. Lower n to leave them out.",
        GeosampleWarning,
    )
    return np.concatenate([rows, np.delete(np.arange(count), rows)[: wanted - len(rows)]])


def _subset(
    whole: Samples, rows: Ints, spacing: float | None, covering_radius: float | None
) -> Samples[ThinningReport]:
    counts = report_without_run("thin", whole.report.bounds, len(rows), whole.report.certified)
    report = ThinningReport(
        **vars(counts), n_given=len(whole), spacing=spacing, covering_radius=covering_radius
    )
    return cast(Samples[ThinningReport], replace(whole[rows].with_data(index=rows), report=report))

"""The option `existing=`: points or balls that are there before a job begins."""

import os
from contextlib import suppress
from typing import Any

import numpy as np

from geosample._arrays import Floats, format_point
from geosample._checks import finite_array
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.io.columns import ORIENTATION
from geosample.patterns.domains import VolumeDomain
from geosample.regions.kinds.balls import Balls
from geosample.results.beds.images import with_images
from geosample.results.given import as_samples
from geosample.results.samples import Samples


def existing_rows(
    existing: Any,
    dim: int,
    *,
    takes_radii: bool = False,
    job: VolumeDomain | None = None,
    unsized: str = "as large as the new balls",
) -> Floats:
    """`(m, d + 1)` rows of a centre and its radius, which is NaN where none was given.

    `existing` is what `as_samples` takes, `Balls`, or a list of those. A table of numbers that has
    the right width is read by position, whatever its columns are called. If the job `takes_radii`,
    such a table may have the radii as a last column, or come in a tuple `(centres, radii)`.

    If the domain of a job on balls is given as `job`, a periodic bed brings the images of its
    balls that reach into its box. `unsized` says, in a warning, what a point with no radius is.
    """
    if existing is None:
        return np.empty((0, dim + 1))
    if isinstance(existing, Balls):
        return _rows_with_radii(existing.centers, existing.radii, dim)
    if takes_radii and (pair := _unpack_pair(existing, dim)) is not None:
        return _rows_with_radii(*pair, dim)
    is_cloud = hasattr(existing, "point_data") or hasattr(existing, "vertices")
    if not is_cloud and (table := _plain_numbers(existing)) is not None and table.ndim <= 2:
        has_other_columns = hasattr(existing, "columns") and table.shape[-1] > dim + takes_radii
        if not has_other_columns:
            return _rows_of_table(table, dim, takes_radii)
    if isinstance(existing, list | tuple):
        return np.vstack(
            [
                existing_rows(item, dim, takes_radii=takes_radii, job=job, unsized=unsized)
                for item in existing
            ]
        )
    samples = as_samples(existing)
    if takes_radii and samples.grains is not None:
        raise ArgumentError(
            "existing is a bed of grains, which only pack can keep clear of, and not on a surface. "
            "Cut it out of the region instead: region - bed.to_region()."
        )
    if takes_radii and samples.radii is not None and ORIENTATION in samples.point_data:
        warn(
            "The existing points have orientations but no shape, which a file does not keep. They "
            "are taken to be spheres of their radii. If they are grains, give the bed itself.",
            GeosampleWarning,
        )
    rows = _rows_with_radii(samples.points, samples.radii, dim)
    # A bed can lose its radii on its way through a file or a join, and its balls would then shrink.
    may_be_lost = isinstance(existing, str | os.PathLike) or samples.radii is not None
    if takes_radii and may_be_lost and (count := np.isnan(rows[:, -1]).sum()):
        warn(
            f"{count:,} of the existing points have no radius, so they are taken to be {unsized}. "
            "Give them theirs with as_samples(...).with_data(radius=...).",
            GeosampleWarning,
        )
    return rows if job is None else with_bed_images(rows, samples, job)


def has_grains(existing: Any) -> bool:
    """Whether it is a bed of grains, or a list with one in it."""
    if isinstance(existing, list | tuple):
        return any(map(has_grains, existing))
    return isinstance(existing, Samples) and existing.grains is not None


def with_bed_images(rows: Floats, bed: Samples, job: VolumeDomain) -> Floats:
    """Rows that start with a centre and end with a radius, and their images if the bed wraps."""
    if bed.periodic is None:
        return rows
    box, wraps = bed.report.bounds[:, : job.dim], np.array(bed.periodic[: job.dim])
    periods, widths = np.ptp(job.box, axis=0), np.ptp(box, axis=0)
    both = wraps & job.periodic
    if not np.allclose(widths[both], periods[both], rtol=1e-6, atol=0):
        warn(
            f"The existing bed has the period {format_point(widths[both])}, and this box has "
            f"{format_point(periods[both])}. Its balls are repeated with the box's period, and not "
            "with their own.",
            GeosampleWarning,
        )
    wraps &= ~both  # the job itself wraps those axes
    return with_images(box, tuple(wraps.tolist()), rows) if wraps.any() else rows


def _plain_numbers(thing: Any) -> Floats | None:
    """The thing as an array of real numbers, or None if it is anything else or is ragged."""
    if thing is not None and not isinstance(thing, str):
        with suppress(TypeError, ValueError, LookupError):
            if not np.iscomplexobj(thing):
                return np.array(thing, dtype=np.float64)
    return None


def _unpack_pair(existing: Any, dim: int) -> tuple[Floats, Floats] | None:
    """The two arrays of a tuple `(centres, radii)`, or None if it is not one."""
    if not isinstance(existing, tuple) or len(existing) != 2:
        return None
    centres, radii = map(_plain_numbers, existing)
    if centres is None or radii is None or centres.ndim != 2 or radii.ndim > 1:
        return None
    if centres.shape[1] != dim or radii.shape not in ((), (len(centres),)):
        raise ArgumentError(f"existing must have (m, {dim}) centres and m radii.")
    rows = _rows_of_table(np.c_[centres, np.broadcast_to(radii, len(centres))], dim, True)
    return rows[:, :-1], rows[:, -1]


def _rows_of_table(table: Floats, dim: int, takes_radii: bool) -> Floats:
    if not table.size:
        return np.empty((0, dim + 1))
    if table.ndim == 0:
        raise ArgumentError(f"existing must be points, not the number {table:g}.")
    if table.ndim == 1:  # places on a line, or else one point
        table = table.reshape((-1, 1) if dim == 1 else (1, -1))
    rows = finite_array(table, "existing", None, None, error=ArgumentError)
    if takes_radii and rows.shape[1] == dim + 1:
        return rows
    if rows.shape[1] != dim:
        radius = ", with or without a radius" * takes_radii
        raise ArgumentError(
            f"existing must be rows of {dim} coordinates{radius}, but has shape {rows.shape}."
        )
    return _rows_with_radii(rows, None, dim)


def _rows_with_radii(points: Floats, radii: Floats | None, dim: int) -> Floats:
    # Most libraries and formats hold points of the plane with a z of 0.
    if len(points) and (points.shape[1] < dim or points[:, dim:].any()):
        raise ArgumentError(
            f"existing has points in {points.shape[1]} dimensions, but the region is in {dim}."
        )
    rows = np.full((len(points), dim + 1), np.nan)
    if len(points):
        rows[:, :dim], rows[:, dim] = points[:, :dim], np.nan if radii is None else radii
    return rows

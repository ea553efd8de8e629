"""The option `existing=` among grains: spheres and grains that stay where they are."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample.errors import ArgumentError
from geosample.io.columns import ORIENTATION
from geosample.particles.addition import existing_spheres
from geosample.particles.dense.container import Container
from geosample.particles.grains.assembly import Assembly
from geosample.particles.grains.shapes.shape import GrainShape
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.existing import has_grains, with_bed_images
from geosample.results.beds.placement import grain_choices
from geosample.results.samples import Samples


def fixed_grains(
    existing: Any, container: Container, shapes: list[GrainShape], gap: float
) -> Assembly:
    """An assembly of what exists. Its shapes are the given ones, followed by its own."""
    dim, shapes, parts = container.domain.dim, list(shapes), []
    for shape, rows, rotations in _existing_by_shape(existing, container.domain):
        if len(rows):
            parts.append(np.c_[np.full(len(rows), len(shapes)), rotations, rows])
            shapes.append(shape)
    table = np.vstack([np.empty((0, dim + 6)), *parts])
    return Assembly(
        shapes,
        gap / container.unit,
        table[:, 0].astype(np.int64),
        table[:, -1] / container.unit,
        container.from_region(table[:, 5:-1]),
        table[:, 1:5] / np.linalg.norm(table[:, 1:5], axis=1, keepdims=True),
        np.ones(len(table), dtype=bool),
    )


def _existing_by_shape(
    existing: Any, domain: VolumeDomain
) -> Iterator[tuple[GrainShape, Floats, Floats]]:
    """Each shape, rows of the centroid and the radius of its copies, and their rotations."""
    if not has_grains(existing):
        rows = existing_spheres(existing, domain)
        yield GrainShape.of_balls(np.eye(domain.dim + 1)[-1:]), rows, np.eye(4)[[3] * len(rows)]
    elif not isinstance(existing, Samples):
        for item in existing:
            yield from _existing_by_shape(item, domain)
    else:
        yield from _bed_by_shape(existing, domain)


def _bed_by_shape(
    bed: Samples, domain: VolumeDomain
) -> Iterator[tuple[GrainShape, Floats, Floats]]:
    assert bed._grains is not None
    if (dim := bed.points.shape[1]) != domain.dim:
        raise ArgumentError(
            f"existing has grains in {dim} dimensions, but the region is in {domain.dim}."
        )
    columns = bed.point_data
    kinds = grain_choices(bed._grains, columns, len(bed))
    # Spheres that were joined to the bed have no orientation.
    rotations = np.where(np.isnan(columns[ORIENTATION]), [0, 0, 0, 1], columns[ORIENTATION])
    table = np.c_[bed.points, rotations, columns["radius"]]
    for kind, grain in enumerate(bed._grains):
        shape, rows = GrainShape.of(grain), table[kinds == kind]
        # A last column tells how far an image reaches.
        rows = with_bed_images(np.c_[rows, rows[:, -1] * shape.reach], bed, domain)
        yield shape, np.c_[rows[:, :dim], rows[:, -2]], rows[:, dim : dim + 4]

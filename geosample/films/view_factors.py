"""How much of what leaves each part strikes each other one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from geosample._arrays import Floats, bounding_box
from geosample._checks import whole_number
from geosample._progress import progress_bar
from geosample.engine.job import job, start_clock
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError, RegionError
from geosample.films.faces import TallyFaces, target_domain
from geosample.films.parting import PartOverlaps
from geosample.films.tallies import tally
from geosample.films.tracer import FacetTracer
from geosample.particles.source import Emitter
from geosample.regions.base import RegionLike
from geosample.results.flux import ViewFactors, exposed_faces

_RESOLUTION = 128  # of `to_pyvista`, at which facets are within 2e-4 of the longest side
_MOST_SLENDER = 100  # the longest side over the shortest, beyond which facets get no finer


@job
def view_factors(
    parts: Sequence[RegionLike] | RegionLike,
    n: float = 1e6,
    *,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> ViewFactors:
    """The share of Lambert emission from the front of each part that first strikes each part.

    Args:
        parts: A list of surfaces, in 2 or 3 dimensions, or one model that has parts. A mesh's front
            follows its winding, a line's is to its right, and a region's is its outside. Both
            sides of a part stop a ray. A curved region is taken as flat facets.
        n: How many rays leave each part.
        timeout: Raise `BudgetError` after this many seconds.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        The `(k, k)` factors, from the row's part to the column's, with their errors.

    Raises:
        ArgumentError: If there are no parts.
        RegionError: If they differ in dimension, or one has no area.

    Examples:
        >>> from shapely import LineString
        >>> floor, wall = LineString([(1, 0), (0, 0)]), LineString([(0, 0), (0, 1)])
        >>> view_factors([floor, wall], rng=0).values.round(2).tolist()  # 1 - 1/√2
        [[0.0, 0.29], [0.29, 0.0]]
    """
    count, key = whole_number(n, "n", least=1), new_key(rng)
    facets = _facets_of_parts(parts)
    owners = np.arange(len(facets)).repeat([len(part) for part in facets])
    corners = np.concatenate(facets)
    dim = corners.shape[2]
    start_clock(timeout, dim)
    box = bounding_box(corners.reshape(-1, dim))
    corners = PartOverlaps(corners, owners).parted()
    tracer = FacetTracer(corners, box, (False,) * dim, 1.0, owners, len(facets))
    values, stderr = np.empty((2, len(facets), len(facets)))
    with progress_bar("Tracing", count * len(facets)) as advance:
        for part in range(len(facets)):
            emitter = Emitter.from_fronts(corners[owners == part])
            values[part], stderr[part] = tally(
                tracer, emitter, count, new_key(block_rng(key, part))
            ).faces
            advance(count * (part + 1))
    return ViewFactors(values, stderr, np.bincount(owners, tracer.areas).astype(float))


def _facets_of_parts(parts: Any) -> list[Floats]:
    """The `(m, d, d)` corners of each part."""
    is_listed = isinstance(parts, list | tuple) and not (parts and isinstance(parts[0], np.ndarray))
    if not is_listed:
        faces = _fine_faces(parts)
        corners, owners = faces.surface.exposed_corners(), faces.parts[exposed_faces(faces.surface)]
        facets = [corners[owners == part] for part in range(faces.part_count)]
    elif not (facets := [_fine_faces(part).surface.exposed_corners() for part in parts]):
        raise ArgumentError("parts is empty. Give a list of surfaces, or a model that has parts.")
    for number, corners in enumerate(facets):
        if not len(corners):
            raise RegionError(f"Part {number} has no face on the model's surface. Leave it out.")
        if corners.shape[2] != facets[0].shape[2]:
            raise RegionError(
                f"Part {number} is in {corners.shape[2]} dimensions, and part 0 in "
                f"{facets[0].shape[2]}."
            )
    return facets


def _fine_faces(part: RegionLike) -> TallyFaces:
    """Its own faces, or else facets within 2e-4 of its shortest side, so that a rod stays round."""
    domain = target_domain(part, "view_factors")
    sides = np.ptp(domain.box, axis=0)
    slenderness = sides.max() / max(sides.min(), sides.max() / _MOST_SLENDER)
    return TallyFaces(domain, int(_RESOLUTION * math.sqrt(slenderness)))

"""The flux of particles on each face of a surface, with its error."""

from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample._checks import Periodic, whole_number
from geosample._progress import progress_bar
from geosample.engine.cluster import check_client
from geosample.engine.job import job, start_clock
from geosample.engine.streams import Seed, new_key
from geosample.errors import GeosampleWarning, warn
from geosample.films.burial import exposed_domain
from geosample.films.faces import TallyFaces, target_domain
from geosample.films.flights import Flights
from geosample.films.parting import warn_of_overlapping_parts
from geosample.films.seams import checked_wraps
from geosample.films.sticking import Sticking
from geosample.films.tallies import Tallies, tally
from geosample.films.tracer import BoundaryTracer, FacetTracer
from geosample.particles.source import Emitter, Sources, as_sources
from geosample.regions.base import RegionLike
from geosample.regions.surface import Surface
from geosample.results.estimate import Estimate
from geosample.results.flux import FluxMap, exposed_faces, per_area
from geosample.sampling.density.weighting import DensityLike
from geosample.spatial.triangles import facet_areas

_SHARE_OF_NOISE = 0.1  # the most that facets may be off by, beside a relative error of 1/√n


@job
def flux(
    surface: RegionLike,
    n: float = 1e6,
    *,
    source: Sources,
    sticking: DensityLike = 1,
    periodic: Periodic = False,
    client: Any = None,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> FluxMap:
    """Tally where `n` particles from a source land, for each face, side and part, with errors.

    The model is that of `coat`. No point is kept, so memory does not grow with `n`, and every
    strike is scored, so a low sticking needs far fewer particles for the same error.

    Args:
        surface: Anything that `sample_surface` takes, in 2 or 3 dimensions. One with no faces of
            its own is tallied on the faces of its `to_pyvista()`. What the closed parts of a mesh
            bury of each other is left out.
        n: How many particles to launch.
        source: Where they start, and in which direction they fly: a `Source` or a list.
        sticking: The chance of staying at each strike, as in `coat`.
        periodic: Wrap the sides of the bounding box, as in `coat`.
        client: A `dask.distributed.Client` to run on. The result is the same as without it.
        timeout: Raise `BudgetError` after this many seconds.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        For each face, the share of the particles that landed there, per unit area.

    Raises:
        ArgumentError: If `sticking` is outside 0 to 1, or the source does not suit the surface.
        RegionError: If a periodic surface does not meet its own image.
        BudgetError: If particles are shut in where next to nothing sticks.

    Examples:
        >>> import shapely, geosample as gs
        >>> trench = shapely.LineString([(3, 1), (2, 1), (2, 0), (1, 0), (1, 1), (0, 1)])
        >>> film = flux(trench, 1e5, source=gs.Source("top", cosine=1), periodic=True, rng=0)
        >>> share = film.values[2] / film.values[0]  # the floor gets √2 - 1 of the top's flux
        >>> bool(abs(share - (2**0.5 - 1)) < 0.02)
        True
    """
    count, key = whole_number(n, "n", least=1), new_key(rng)
    check_client(client)
    domain = target_domain(surface, "flux")
    wraps = checked_wraps(periodic, domain)
    warn_of_overlapping_parts(domain.surface)
    start_clock(timeout, domain.dim)
    emitter = Emitter.of(source, domain.box)
    domain = exposed_domain(domain, emitter)
    chances, faces = Sticking(sticking, domain), TallyFaces(domain)
    facets, face_count = faces.facets(_SHARE_OF_NOISE / count**0.5), faces.surface.face_count
    # Any other source might lie on a curved face, and so on the wrong side of its facets.
    is_above = all(each._is_top for each in as_sources(source))
    tracer: FacetTracer | BoundaryTracer
    if chances.constant is not None and facets.is_close and (is_above or not faces.error):
        tracer = FacetTracer(
            facets.corners, domain.box, wraps, chances.constant, facets.faces, face_count
        )
    else:
        tracer = BoundaryTracer(Flights(domain, wraps, chances), faces.locate, face_count)
    with progress_bar("Tracing", count) as advance:
        tallies = tally(
            tracer, emitter, count, key, parts=faces.parts, client=client, advance=advance
        )
    if chances.constant != 0 and not tallies.whole.values[0]:
        warn(
            f"None of the {count:,} particles landed. Check where the source is, its direction (by "
            "default down the last axis) and the sticking.",
            GeosampleWarning,
        )
    # A curved face has more area, or less, than the flat one that stands for it.
    sizes = facet_areas(np.ascontiguousarray(facets.corners))
    areas = np.bincount(facets.faces, sizes, face_count).astype(float)
    return _flux_map(tallies, faces, areas, count)


def _flux_map(tallies: Tallies, faces: TallyFaces, areas: Floats, count: int) -> FluxMap:
    by_part = [Estimate(*map(float, share)) for share in zip(*tallies.parts, strict=True)]
    # The last parts may have no face, if they are buried.
    by_part += [Estimate(0.0, 0.0)] * (faces.part_count - len(by_part))
    return FluxMap(
        per_area(tallies.faces.values, areas),
        per_area(tallies.faces.stderr, areas),
        per_area(tallies.sides, areas),
        areas,
        Estimate(*np.concatenate(tallies.whole).tolist()),
        by_part,
        count,
        _bare_surface(faces.surface),
        faces.surface.looks.up,
    )


def _bare_surface(surface: Surface) -> Surface:
    """Its exposed facets and their faces' numbers, without the model's colours and arrays."""
    bare = surface if surface.exposed is None else Surface.of_facets(surface.exposed.corners)
    face_ids = exposed_faces(surface)
    return Surface(bare.vertices, bare.faces, face_ids, source_faces=surface.face_count)

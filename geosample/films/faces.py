"""The landings on each face, per unit area."""

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.errors import ArgumentError, RegionError
from geosample.io.write.cloud import Cloud
from geosample.regions.base import RegionLike
from geosample.regions.surface import Surface
from geosample.results.samples import Samples
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.triangles import facet_areas


def target_domain(surface: RegionLike, job: str) -> SurfaceDomain:
    domain = SurfaceDomain.of(surface)
    if domain.dim > 3:
        raise RegionError(f"{job} works in 2 or 3 dimensions, not {domain.dim}.")
    return domain


def landings_per_area(surface: Surface, faces: Ints) -> Floats:
    areas = _integrate_by_face(surface)
    return np.asarray(np.bincount(faces, minlength=len(areas)) / np.where(areas > 0, areas, 1))


def flux_as_cloud(film: Samples) -> Cloud:
    """A point at the middle of each face, with its flux."""
    surface = film._provenance.surface
    if film.flux is None or film.faces is None or surface is None:
        raise ArgumentError("Only a mesh or an outline has faces, and so a flux for each.")
    areas, count = _integrate_by_face(surface), len(film.flux)
    moments = np.column_stack(
        [_integrate_by_face(surface, x) for x in surface.exposed_corners().mean(axis=1).T]
    )
    columns = {"face": np.arange(count), "flux": film.flux, "area": areas}
    columns["landings"] = np.bincount(film.faces, minlength=count)
    return Cloud(moments / np.where(areas > 0, areas, 1)[:, None], columns)


def _integrate_by_face(surface: Surface, values: Floats | float = 1.0) -> Floats:
    """Integrate over each face a value given for each exposed triangle. By default, the areas."""
    integrals = values * facet_areas(np.ascontiguousarray(surface.exposed_corners()))
    if surface.face_ids is None:
        return integrals
    cells = (
        surface.face_ids if surface.exposed is None else surface.face_ids[surface.exposed.parents]
    )
    return np.bincount(cells, integrals, surface.face_count).astype(float)

"""A surface, measured and checked."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from geosample._arrays import Floats, Ints, bounding_box, fixed_rng
from geosample._threads import all_cores, ordered_map
from geosample.engine.tally import Tally
from geosample.errors import GeosampleWarning, RegionError, warn
from geosample.io.crs import Crs
from geosample.regions.base import Region, RegionLike
from geosample.regions.convert import as_surface
from geosample.regions.foreign import GeoLike, MeshLike
from geosample.regions.surface import Surface
from geosample.results.provenance import Provenance
from geosample.results.report import Report
from geosample.results.samples import Samples
from geosample.sampling.surface.triangles import normals_and_sizes, on_facets

_AT_ONCE = 2**17  # points

SurfaceLike: TypeAlias = Region | str | os.PathLike[str] | MeshLike | GeoLike
R = TypeVar("R", bound=Report)


@dataclass(frozen=True)
class SurfaceDomain:
    """The faces of a mesh, or the edges of a polygon."""

    surface: Surface
    crs: Crs | None
    corners: Floats  # (f, d, d)
    normals: Floats
    sizes: Floats
    box: Floats
    periodic = False
    region = None

    @classmethod
    def of(cls, shape: RegionLike) -> SurfaceDomain:
        surface, crs = as_surface(shape)
        corners = surface.corners()
        box = bounding_box(corners.reshape(-1, corners.shape[2]))
        check_scale(box)
        normals, areas = normals_and_sizes(corners)
        if not areas.any():
            raise RegionError("The mesh has no area: the corners of each face lie on one line.")
        return cls(surface, as_flat(crs), corners, normals[:, : box.shape[1]], areas, box)

    @property
    def dim(self) -> int:
        return int(self.corners.shape[2])

    @property
    def own_dim(self) -> int:
        return self.dim - 1

    @property
    def size(self) -> float:
        return float(self.sizes.sum())

    def some_points(self, count: int) -> Floats:
        rng = fixed_rng()
        faces = rng.choice(len(self.sizes), count, p=self.sizes / self.size)
        return on_facets(self.corners, faces, rng.random((2, count)))

    def samples(
        self, kind: type[R], points: Floats, thrown: int, faces: Ints, **fields: Any
    ) -> Samples[R]:
        """The points that are left of `thrown`, with that `kind` of report and its `fields`."""
        known: dict[str, Any] = {
            "bounds": self.box + 0.0,
            "volume_ratio": np.nan,
            "area": self.size,
        }
        ids, normals = self.surface.face_ids, np.empty_like(points)

        def look_up(start: int) -> None:
            part = slice(start, start + _AT_ONCE)
            self.normals.take(faces[part], axis=0, out=normals[part], mode="clip")  # unbuffered

        list(ordered_map(look_up, range(0, len(faces), _AT_ONCE), all_cores()))
        return Samples(
            points,
            kind(**(known | counts(thrown, len(points)) | fields)),
            normals=normals,
            faces=faces if ids is None else ids[faces],
            _provenance=Provenance(surface=self.surface),
            crs=self.crs and self.crs.source,
        )


def counts(thrown: int, landed: int) -> dict[str, Any]:
    acceptance = Tally(thrown, thrown, landed).acceptance
    return {"n_proposed": thrown, "n_accepted": landed, "acceptance": acceptance}


def check_scale(box: Floats) -> None:
    if not 1e-70 < np.ptp(box, axis=0).max() < 1e70:  # the squares of its areas must fit in floats
        raise RegionError("The shape is a point, or too large or too small. Use other units.")


def as_flat(crs: Crs | None) -> Crs | None:
    if crs is not None and crs.is_geographic:
        warn(
            "The map is in longitude and latitude, and distances are taken in those units as if it "
            "were flat. For true distances project it first; to say that this is meant, make it "
            "with planar=True (--planar).",
            GeosampleWarning,
        )
    return crs

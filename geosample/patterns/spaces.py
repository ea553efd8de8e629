"""What a pattern fills: a region or a surface, measured and checked."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints, bounding_box, fixed_rng
from geosample._threads import all_cores, ordered_map
from geosample.errors import ArgumentError, GeosampleWarning, RegionError, warn
from geosample.io.crs import Crs
from geosample.patterns.darts.balls import in_space
from geosample.patterns.darts.pieces import Pieces
from geosample.patterns.report import PatternReport
from geosample.patterns.triangles import normals_and_sizes, on_facets
from geosample.regions import Box, Region, as_region
from geosample.regions.convert import as_surface
from geosample.regions.surface import Surface
from geosample.regions.verdicts import EDGE, INSIDE
from geosample.sampling import Report, Sampler, Samples
from geosample.sampling.origin import Origin
from geosample.sampling.tally import Tally
from geosample.sampling.volumes import volume_report

_AT_ONCE = 2**17  # points
_HAIR = 1e-9  # of a box, within which it doesn't matter whether the faces belong to it


@dataclass(frozen=True)
class Volume:
    """A region of 1 to 3 dimensions."""

    region: Region
    crs: Crs | None
    periodic: bool
    measured: Report

    @classmethod
    def of(cls, shape: Any, periodic: bool, job: str, least_dim: int = 1) -> Volume:
        region = as_region(shape)
        if not least_dim <= region.dim <= 3:
            raise RegionError(f"{job} works in {least_dim} to 3 dimensions, not {region.dim}.")
        if not isinstance(periodic, bool | np.bool_):
            raise ArgumentError(f"periodic must be True or False, not {periodic!r}.")
        crs = _flat(region._crs)
        region = copy.copy(region)
        region._crs = None
        if _is_box(region):
            region = Box(*region._enclosure.box)
        elif periodic:
            raise RegionError(
                f"periodic wraps a box whose sides lie along the axes, and {region!r} is not known "
                "to be one. Give Box(lower, upper), or leave periodic out."
            )
        _check_scale(region._enclosure.box)
        return cls(
            region, crs, bool(periodic), volume_report(region, 0.01, "auto", None, None, None, 0)
        )

    @property
    def box(self) -> Floats:
        return self.region._enclosure.box

    @property
    def dim(self) -> int:
        return self.region.dim

    own_dim = dim

    @property
    def size(self) -> float:
        assert self.measured.volume is not None
        return self.measured.volume.value

    def pieces(self) -> Pieces:
        lower, upper = in_space(self.box)
        verdict = INSIDE if isinstance(self.region, Box) else EDGE
        tags = np.full(1, verdict, dtype=np.int8)
        half = (upper - lower) / 2
        return Pieces(
            (lower + half)[None, None], tags, np.zeros(1), 2 * float(np.linalg.norm(half)), half
        )

    def some_points(self, count: int) -> Floats:
        """`(d, count)`, always the same."""
        region = copy.copy(self.region)
        vars(region)["_enclosure"] = type(region._enclosure)(self.box)  # its warning has been given
        return Sampler(region, expected=count).sample(count, rng=fixed_rng()).points.T.copy()

    def samples(
        self, points: Floats, thrown: int, faces: Ints | None = None, **fields: Any
    ) -> Samples:
        """As a `Sheet`'s, but `faces` mean nothing here."""
        known = vars(self.measured) | _counts(thrown, len(points)) | fields
        known["certified"] &= self.measured.certified
        return Samples(
            points,
            PatternReport(**known),
            crs=self.crs and self.crs.source,
            periodic=(self.periodic,) * self.dim,
            _origin=Origin(self.region),
        )


@dataclass(frozen=True)
class Sheet:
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
    def of(cls, shape: Any) -> Sheet:
        surface, crs = as_surface(shape)
        corners = surface.corners()
        box = bounding_box(corners.reshape(-1, corners.shape[2]))
        _check_scale(box)
        normals, areas = normals_and_sizes(corners)
        if not areas.any():
            raise RegionError("The mesh has no area: the corners of each face lie on one line.")
        return cls(surface, _flat(crs), corners, normals[:, : box.shape[1]], areas, box)

    @property
    def dim(self) -> int:
        return int(self.corners.shape[2])

    @property
    def own_dim(self) -> int:
        return self.dim - 1

    @property
    def size(self) -> float:
        return float(self.sizes.sum())

    def pieces(self) -> Pieces:
        faces = np.flatnonzero(self.sizes)
        across = np.linalg.norm(np.ptp(self.box, axis=0))
        corners = in_space(self.corners[faces])
        return Pieces(corners, faces, np.zeros(len(faces)), float(across), np.zeros(3))

    def some_points(self, count: int) -> Floats:
        rng = fixed_rng()
        faces = rng.choice(len(self.sizes), count, p=self.sizes / self.size)
        return on_facets(self.corners, faces, rng.random((2, count)))

    def samples(self, points: Floats, thrown: int, faces: Ints, **fields: Any) -> Samples:
        """The points that are left of `thrown`, with a report that has these `fields`."""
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
            PatternReport(**(known | _counts(thrown, len(points)) | fields)),
            normals=normals,
            faces=faces if ids is None else ids[faces],
            _origin=Origin(self.surface),
            crs=self.crs and self.crs.source,
        )


def _counts(thrown: int, landed: int) -> dict[str, Any]:
    acceptance = Tally(thrown, thrown, landed).acceptance
    return {"n_proposed": thrown, "n_accepted": landed, "acceptance": acceptance}


def _is_box(region: Region) -> bool:
    enclosure = region._enclosure
    hair = _HAIR * np.ptp(enclosure.box, axis=0) + 2**10 * np.spacing(np.abs(enclosure.box).max())
    lower, upper = (enclosure.box + hair * [[1], [-1]])[:, :, None]
    return isinstance(region, Box) or (
        enclosure.proved and region._classify(lower, upper)[0] == INSIDE
    )


def _check_scale(box: Floats) -> None:
    if not 1e-70 < np.ptp(box, axis=0).max() < 1e70:  # the squares of its areas must fit in floats
        raise RegionError("The shape is a point, or too large or too small. Use other units.")


def _flat(crs: Crs | None) -> Crs | None:
    if crs is not None and crs.is_geographic:
        warn(
            "The map is in longitude and latitude, and distances are taken in those units as if it "
            "were flat. For true distances project it first; to say that this is meant, make it "
            "with planar=True (--planar).",
            GeosampleWarning,
        )
    return crs

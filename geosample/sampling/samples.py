"""The result of sampling."""

import os
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geosample._arrays import Floats, Ints
from geosample.errors import ArgumentError, require
from geosample.io.formats import Cloud, padded
from geosample.io.write import write_points
from geosample.regions import Region
from geosample.sampling.report import Report


@dataclass(frozen=True, eq=False)
class Samples:
    """`(n, d)` float64 `points` in random order, and the `report` of the run that drew them.

    Where they apply, it also has `(n, d)` `normals`; `(n,)` `radii`, `contacts`, and the `faces` of
    a mesh or `rows` of a map that the points lie in; the axes that are `periodic`; and a `crs`.
    """

    points: Floats
    report: Report
    _: KW_ONLY
    normals: Floats | None = None
    radii: Floats | None = None
    rows: Ints | None = None
    faces: Ints | None = None
    contacts: Ints | None = None
    periodic: tuple[bool, ...] | None = None
    crs: Any = None

    @classmethod
    def _of(cls, region: Region, points: Floats, report: Report) -> "Samples":
        return cls(points, report, crs=region._crs and region._crs.source)

    @property
    def _cloud(self) -> Cloud:
        known = self.normals, self.radii, self.rows, self.faces, self.contacts
        return Cloud(self.points, *known, self.crs, self.report.bounds, self.periodic)

    def _first(self, count: int, **fields: Any) -> "Samples":
        """The first rows, with `fields` changed in the report."""
        columns = {k: v[:count] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        acceptance = count / max(self.report.n_proposed, 1)
        report = replace(self.report, n_accepted=count, acceptance=acceptance, **fields)
        return replace(self, report=report, **columns)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.points)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.points, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Samples: {len(self):,} points in {self.points.shape[1]}-D>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the points in the format that the suffix names, with every digit kept.

        These are .npy, .csv, .parquet, .ply, .xyz, .vtp, .geojson, .gpkg, .extxyz, and .data or
        .lmp for LAMMPS.
        """
        write_points(path, self._cloud)

    def to_pyvista(self) -> Any:
        """The points as `pyvista.PolyData`, with any normals, radii and the like as point data."""
        cloud = require("pyvista", "to_pyvista").PolyData(self._in_space("pyvista"))
        for name, column in self._cloud.scalars().items():
            cloud.point_data.set_array(column, name)
        if self.normals is not None:
            cloud.point_data.active_normals = padded(self.normals, 3)
        return cloud

    def to_trimesh(self) -> Any:
        """The points as a `trimesh.PointCloud`."""
        import trimesh

        return trimesh.PointCloud(self._in_space("trimesh"))

    def to_shapely(self) -> Any:
        """The points as a `shapely.MultiPoint`."""
        import shapely

        points = self.points if self.points.shape[1] == 2 else self._in_space("shapely")
        return shapely.multipoints(points) if len(points) else shapely.MultiPoint()

    def _in_space(self, library: str) -> Floats:
        if (dim := self.points.shape[1]) > 3:
            raise ArgumentError(f"{library} holds up to 3 dimensions, not {dim}. Use .points.")
        return padded(self.points, 3)

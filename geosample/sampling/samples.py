"""The result of sampling."""

import os
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geosample._arrays import Floats, Ints
from geosample.errors import ArgumentError, GeosampleWarning, require, warn
from geosample.io.cloud import Cloud, padded
from geosample.io.write import write_points
from geosample.sampling.origin import Origin
from geosample.sampling.plan import Plan
from geosample.sampling.report import Report
from geosample.viz import Scene, draw

_MOST_DRAWN = 200_000


@dataclass(frozen=True, eq=False)
class Samples:
    """`(n, d)` float64 `points`, and the `report` of the run that drew them.

    The order is random, unless the function that made them says otherwise.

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
    _origin: Origin = field(default_factory=Origin)

    @classmethod
    def _of(cls, plan: Plan, points: Floats, report: Report) -> "Samples":
        origin = Origin(plan.target.region, plan.target.density if plan.is_weighted else None, plan)
        return cls(points, report, crs=plan.target.crs, _origin=origin)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_origin": Origin()}  # which is large, and may hold a lambda

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_origin": Origin()} | state)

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

        These are .npy, .csv, .parquet, .ply, .xyz, .vtp, .geojson, .gpkg, .extxyz, and .data,
        .lmp or .sphere.data for LAMMPS.
        """
        write_points(path, self._cloud)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        show: bool | None = None,
        box: bool = False,
        cover: bool = False,
        misses: bool = False,
    ) -> Any:
        """Draw the points in their region, and return the pyvista plotter or matplotlib figure.

        It goes to `path`, a .png or .jpg, or else to a window; `show` overrides that. `box`,
        `cover` and `misses` add the bounding box, the cells proposed in, and proposals that missed.
        Only the first 200,000 points are drawn, by their first three coordinates.
        """
        origin, points, dim = self._origin, self.points[:_MOST_DRAWN], self.points.shape[1]
        if origin.plan is None and (cover or misses):
            cover = misses = False
            warn("These points have no one cover and no misses to draw.", GeosampleWarning)
        proposals = self.report.n_proposed * len(points) // max(len(self), 1)
        scene = Scene(
            points[:, :3],
            self.report.bounds[:, :3],
            origin.shape if dim <= 3 else None,
            values=None if origin.density is None else origin.density._as_given(points.T),
            radii=None if self.radii is None else self.radii[:_MOST_DRAWN],
            box=box,
            cells=origin.cells()[:, :, :3] if cover else None,
            misses=origin.misses(proposals)[:, :3] if misses else None,
        )
        return draw(scene, path, path is None if show is None else show)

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

"""The result of sampling."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from geosample._arrays import Floats, Ints
from geosample.errors import ArgumentError, BudgetError, GeosampleWarning, require, warn
from geosample.io.write.cloud import NORMALS, STANDARD, Cloud, as_table, padded
from geosample.io.write.formats import write_points
from geosample.results.pictures.backends import draw
from geosample.results.pictures.scene import Scene
from geosample.results.point_data import PointData, as_index, checked_column
from geosample.results.provenance import Provenance
from geosample.results.report import Report

if TYPE_CHECKING:  # with a default, so that a bare `Samples` is a whole type
    from typing_extensions import TypeVar as TypeVarWithDefault

    R = TypeVarWithDefault("R", bound=Report, default=Report, covariant=True)
else:
    R = TypeVar("R", bound=Report, covariant=True)

_MOST_DRAWN = 200_000
# The columns that are attributes too.
_ATTRIBUTES = dict(zip(STANDARD, ("normals", "radii", "rows", "faces", "contacts"), strict=True))


@dataclass(frozen=True, eq=False)
class Samples(Generic[R]):
    """`(n, d)` float64 `points`, and the `report` of the run that drew them.

    The order is random, unless the function that made them says otherwise.

    Where they apply, it also has `(n, d)` `normals`; `(n,)` `radii`, `contacts`, and the `faces` of
    a mesh or `rows` of a map that the points lie in; the axes that are `periodic`; and a `crs`.
    `point_data` holds those columns and any others. A slice, a mask or indices in brackets give
    `Samples` again, with every column and the same report.

    >>> import geosample as gs
    >>> disks = gs.pack(gs.Box([0, 0], [1, 1]), 0.1, n=5, rng=0)
    >>> disks.with_data(mass=[5, 4, 3, 2, 1])[:2].point_data["mass"].tolist()
    [5, 4]
    """

    points: Floats
    report: R
    _: KW_ONLY
    normals: Floats | None = None
    radii: Floats | None = None
    rows: Ints | None = None
    faces: Ints | None = None
    contacts: Ints | None = None
    periodic: tuple[bool, ...] | None = None
    crs: Any = None
    _columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # those with no attribute
    _provenance: Provenance = field(default_factory=Provenance)

    __iter__ = None  # or Python would make one of `__getitem__`, which gives no single points

    @property
    def point_data(self) -> Mapping[str, NDArray[Any]]:
        """Every column by name, read-only. The names are those that `to_pyvista` gives."""
        known = {name: getattr(self, attribute) for name, attribute in _ATTRIBUTES.items()}
        return PointData({k: v for k, v in known.items() if v is not None} | dict(self._columns))

    def with_data(self, /, **columns: ArrayLike) -> Self:
        """These points with more columns, or with new values for columns that they have.

        Each is an array with a row for every point, or one value for them all.
        """
        checked = {name: checked_column(name, new, len(self)) for name, new in columns.items()}
        for name in checked.keys() & _ATTRIBUTES:
            shape = self.points.shape if name == NORMALS else (len(self),)
            if checked[name].shape != shape or checked[name].dtype.kind not in "iuf":
                raise ArgumentError(
                    f"The column {name!r} is also .{_ATTRIBUTES[name]}, so it must be numbers of "
                    f"shape {shape}."
                )
        return self._with_columns(self.points, {**self.point_data, **checked})

    def __getitem__(self, rows: slice | ArrayLike) -> Self:
        index = as_index(rows, len(self))
        columns = {name: column[index] for name, column in self.point_data.items()}
        return self._with_columns(self.points[index], columns)

    def _with_columns(self, points: Floats, columns: dict[str, Any]) -> Self:
        known = {attribute: columns.pop(name, None) for name, attribute in _ATTRIBUTES.items()}
        return replace(self, points=points, _columns=columns, **known)

    def __getstate__(self) -> dict[str, Any]:
        # Less the provenance, which is large and may hold a lambda.
        return {name: value for name, value in vars(self).items() if name != "_provenance"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.pop("_origin", None)  # from format 1, and empty
        vars(self).update({"_columns": {}, "_provenance": Provenance()} | state)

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
        write_points(path, as_cloud(self))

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
        source, points = self._provenance, self.points[:_MOST_DRAWN]
        proposer, is_whole = source.proposer, self.points.shape[1] <= 3
        if proposer is None and (cover or misses):
            warn("These points have no one cover and no misses to draw.", GeosampleWarning)
        proposals = self.report.n_proposed * len(points) // max(self.report.n_accepted, 1)
        scene = Scene(
            points[:, :3],
            self.report.bounds[:, :3],
            source.region if is_whole else None,
            source.surface,
            values=None if source.density is None else source.density(points.T),
            radii=None if self.radii is None else self.radii[:_MOST_DRAWN],
            box=box,
            cells=proposer.boxes()[:, :, :3] if proposer and cover else None,
            misses=proposer.misses(proposals)[:, :3] if proposer and misses else None,
        )
        return draw(scene, path, path is None if show is None else show)

    def to_pyvista(self) -> Any:
        """The points as `pyvista.PolyData`, with every column as point data."""
        cloud = require("pyvista", "to_pyvista").PolyData(self._in_space("pyvista"))
        for name, column in self.point_data.items():
            if name != NORMALS:
                is_text = column.dtype.kind == "U"  # which pyvista takes past ASCII only as bytes
                cloud.point_data.set_array(
                    as_table(np.char.encode(column) if is_text else column), name
                )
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


def as_cloud(samples: Samples) -> Cloud:
    """As the writers take them."""
    box = samples.report.bounds
    return Cloud(samples.points, dict(samples.point_data), samples.crs, box, samples.periodic)


def too_many(message: str, placed: Samples) -> BudgetError:
    """The error for a pattern that came short, with all that was placed."""
    error = BudgetError(message).carrying(placed.points, placed.report)
    error.samples = placed
    return error

"""The result of sampling."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geosample._arrays import Floats
from geosample.errors import ArgumentError, require
from geosample.io.write import in_space, write_points
from geosample.sampling.report import Report


@dataclass(frozen=True, eq=False)
class Samples:
    """`(n, d)` float64 `points` in random order, and the `report` of the run that drew them."""

    points: Floats
    report: Report

    def __len__(self) -> int:
        return len(self.points)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.points, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Samples: {len(self):,} points in {self.points.shape[1]}-D>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the points as .npy, .csv, .ply or .xyz, by the suffix, with every digit kept."""
        write_points(path, self.points)

    def to_pyvista(self) -> Any:
        """The points as `pyvista.PolyData`."""
        return require("pyvista", "to_pyvista").PolyData(self._in_space("pyvista"))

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
        return in_space(self.points)

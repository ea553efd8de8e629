"""From closed meshes to volumes, regions and files."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.errors import FileError, require
from geosample.io.write.formats import check_writable
from geosample.regions.base import Region
from geosample.regions.boundary import closed_mesh
from geosample.regions.kinds.mesh import Mesh
from geosample.regions.kinds.polygon import Polygon
from geosample.spatial.topology import weld_used_vertices

_SOLID_SUFFIXES = {2: (".wkt", ".geojson", ".vtp"), 3: (".stl", ".ply", ".obj", ".off", ".vtp")}


def mesh_volume(points: Floats, faces: Ints) -> float:
    corners = points[faces] - points[faces[0, 0]]
    return float(np.linalg.det(corners).sum() / math.factorial(faces.shape[1]))


def mesh_region(points: Floats, faces: Ints) -> Region:
    if faces.shape[1] == 2:
        return Polygon(_area_within(points[faces]))
    return Mesh(*weld_used_vertices(points, faces))


def _area_within(segments: Floats) -> Any:
    import shapely

    lines = shapely.linestrings(segments[(segments[:, 0] != segments[:, 1]).any(axis=1)])
    return shapely.build_area(shapely.multilinestrings(lines))


def check_solid_file(path: str | os.PathLike[str], dim: int) -> Path:
    file = Path(path).expanduser()
    if file.suffix.lower() not in _SOLID_SUFFIXES[dim]:
        raise FileError(
            f"A solid in {dim} dimensions is written as {', '.join(_SOLID_SUFFIXES[dim])}, not as "
            f"{file.name}."
        )
    if file.suffix.lower() == ".vtp":
        require("pyvista", "Writing a solid as .vtp")
    check_writable(file)
    return file


def save_solid(region: Region, path: str | os.PathLike[str]) -> None:
    file = check_solid_file(path, region.dim)
    try:
        _write_solid(region, file, file.suffix.lower())
    except OSError as error:
        raise FileError(f"Can't write {file}: {error.strerror or error}") from error


def _write_solid(region: Region, file: Path, suffix: str) -> None:
    import shapely
    import trimesh

    if suffix == ".vtp":
        region.to_pyvista().save(file)
        return
    points, faces = closed_mesh(region)
    if region.dim == 3:
        digits = {"digits": 24} if suffix in (".obj", ".off") else {}  # for nanometres in metres
        trimesh.Trimesh(points, faces, process=False).export(file, suffix[1:], **digits)
    else:
        area = _area_within(points[faces])
        file.write_text(area.wkt if suffix == ".wkt" else shapely.to_geojson(area))

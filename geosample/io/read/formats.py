"""Reading a shape from a file, by its suffix."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geosample.errors import FileError
from geosample.io.read import arrays, datasets, geojson, maps, pictures, silhouettes, wkt
from geosample.io.read.drawings import dxf
from geosample.io.read.files import read_text, reading
from geosample.io.read.meshes import exchange, gltf, obj, off, ply, stl, threemf
from geosample.io.read.tables import is_table, parse_table


def is_shape_path(text: str) -> bool:
    """Whether a string is surely a path: it names a file, or ends in a suffix that is read."""
    is_named = Path(text).suffix.lower() in _SUFFIXES or bool(re.match(r"\w+://", text))
    return is_named or os.path.isfile(text)  # noqa: PTH113 (never raises)


def shapes_in(folder: Path) -> list[Path]:
    """The files in a folder whose suffixes are read, less those that only go with others."""
    found = sorted(
        file for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES and file.is_file()
    )
    beside_models = (*pictures.PICTURES, ".txt", ".json", ".csv")  # textures and notes
    return [file for file in found if file.suffix.lower() not in beside_models] or found


def read_shape(path: str | os.PathLike[str], layer: str | None = None) -> Any:
    """A mesh, `Features`, a shapely geometry, `Voxels`, or the text of a formula."""
    with reading(path) as file:
        suffix = file.suffix.lower()
        if suffix in _LAYERED:
            return _LAYERED[suffix](file, layer)
        if suffix not in _READERS:
            raise FileError(
                f"Can't tell the format of {file}. These are read: {' '.join(_SUFFIXES)}"
            )
        if layer is not None:
            raise FileError(f"A {suffix} file has no layers to choose from.")
        return _READERS[suffix](file)


def _any_text(file: Path) -> Any:
    text = read_text(file)
    if wkt.WKT.match(text):
        return wkt.read_wkt(file)
    return parse_table(text) if is_table(text) else text


def _read_svg(file: Path) -> Any:
    from geosample.io.read.drawings.svg.page import read_svg  # its libraries are slow to import

    return read_svg(file)


_READERS: dict[str, Callable[[Path], Any]] = {
    ".stl": stl.read_stl,
    ".obj": obj.read_obj,
    ".off": off.read_off,
    ".ply": ply.read_ply,
    ".3mf": threemf.read_3mf,
    **dict.fromkeys([".glb", ".gltf"], gltf.read_gltf),
    **dict.fromkeys([".step", ".stp"], exchange.read_step),
    ".dae": exchange.read_collada,
    ".msh": datasets.read_gmsh,
    ".inp": datasets.read_abaqus,
    **dict.fromkeys(datasets.SUFFIXES, datasets.read_vtk),
    **dict.fromkeys([".geojson", ".json", ".geojsonl"], geojson.read_geojson),
    ".wkt": wkt.read_wkt,
    ".shp": maps.read_shapefile,
    ".dxf": dxf.read_dxf,
    ".svg": _read_svg,
    **dict.fromkeys([".csv", ".tsv", ".dat"], lambda file: parse_table(read_text(file))),
    ".txt": _any_text,
    ".formula": read_text,
    ".npy": arrays.read_npy_shape,
    ".npz": arrays.read_npz_shape,
    **dict.fromkeys(pictures.PICTURES, silhouettes.read_silhouette),
}
_LAYERED = {".zip": maps.read_zip, ".gpkg": maps.read_geopackage}
_SUFFIXES = [*_READERS, *_LAYERED]

"""Reading shapes from files."""

import codecs
import io
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geosample.errors import FileError, GeosampleError, GeosampleWarning, require, warn

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def is_shape_path(text: str) -> bool:
    """Whether a string is meant as a path: it names a file, or ends in a suffix that is read."""
    return Path(text).suffix.lower() in _READERS or os.path.isfile(text)  # noqa: PTH113 (never raises)


def read_shape(path: str | os.PathLike[str]) -> Any:
    """A trimesh, pyvista, shapely or geopandas object, GeoJSON as a dict, or a formula's text."""
    with reading(path) as file:
        if file.suffix.lower() not in _READERS:
            known = " ".join(_READERS)
            raise FileError(f"Can't tell the format of {file}. These are read: {known}")
        return _READERS[file.suffix.lower()](file)


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives the local file at `path`, and turns any failure to read it into a `FileError`."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileError(f"{file} is a folder." if file.is_dir() else f"There is no file {file}.")
    try:
        yield file
    except GeosampleError:
        raise
    except Exception as error:  # each library has its own ways to fail
        message = (
            f"Can't read {file} as {file.suffix.lower()}: {str(error) or type(error).__name__}"
        )
        raise FileError(message) from error


def _text(file: Path) -> str:
    data = file.read_bytes()
    is_utf16 = data.startswith(_MARKS[1:])
    return data.decode("utf-16" if is_utf16 else "utf-8-sig")


def _mesh(file: Path) -> Any:
    import trimesh

    source: Path | io.BytesIO = file
    with file.open("rb") as stream:
        # Left in, a byte-order mark hides the first vertex of an OBJ file and shifts every face.
        if stream.read(3).startswith(_MARKS):
            source = io.BytesIO(_text(file).encode())
    # Unprocessed: trimesh would weld within an absolute distance, and drop NaN without a word.
    return trimesh.load_mesh(source, file.suffix[1:].lower(), process=False, skip_materials=True)


def _vtk(file: Path) -> Any:
    return require("pyvista", f"Reading {file.suffix} files").read(file)


def _layer(file: Path) -> Any:
    return require("geopandas", f"Reading {file.suffix} files").read_file(file.resolve())


def _geojson(file: Path) -> Any:
    document = json.loads(_text(file))
    if not isinstance(document, dict) or "type" not in document:
        raise ValueError("it is not a GeoJSON object")
    warn(
        "GeoJSON holds longitude and latitude, which are sampled as if planar. For points that "
        "are uniform on the ground, project to an equal-area CRS first.",
        GeosampleWarning,
    )
    return document


def _wkt(file: Path) -> Any:
    import shapely

    return shapely.from_wkt(_text(file).strip())


_READERS: dict[str, Callable[[Path], Any]] = {
    **dict.fromkeys([".stl", ".obj", ".ply", ".off", ".glb", ".gltf", ".3mf"], _mesh),
    **dict.fromkeys([".vtp", ".vtu", ".vtk"], _vtk),
    **dict.fromkeys([".geojson", ".json"], _geojson),
    ".wkt": _wkt,
    **dict.fromkeys([".shp", ".zip", ".gpkg"], _layer),
    **dict.fromkeys([".formula", ".txt"], _text),
}

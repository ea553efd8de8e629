"""Writing points to a file, which appears whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from geosample.errors import FileError, GeosampleWarning, require, warn
from geosample.io.write import atoms, dots, instances, maps, ply, tables, vtp
from geosample.io.write.cloud import Cloud, UnfitColumnError

_NEW_NAMES = 2  # for an array to try, since the first may clash with another's component
_WRITERS: dict[str, Callable[[BinaryIO, Cloud], None]] = {
    ".npy": tables.write_npy,
    ".npz": tables.write_npz,
    ".csv": tables.write_csv,
    ".parquet": tables.write_parquet,
    ".ply": ply.write_ply,
    ".xyz": atoms.write_any_xyz,
    ".extxyz": atoms.write_extended_xyz,
    ".data": atoms.write_lammps,
    ".lmp": atoms.write_lammps,
    ".dump": atoms.write_lammps_dump,
    ".lammpstrj": atoms.write_lammps_dump,
    ".xyzr": atoms.write_xyzr,
    ".vtp": vtp.write_vtp,
    ".usda": instances.write_usda,
    ".svg": dots.write_svg,
    ".geojson": maps.write_geojson,
    ".gpkg": maps.write_geopackage,
}
STREAMED = (".npy", ".csv", ".xyz", ".ply", ".geojson", ".parquet")  # but for GeoParquet
_ANY_DIMENSION = (".npy", ".npz", ".csv", ".parquet")


def check_target(path: str | os.PathLike[str], dim: int, has_crs: bool) -> Path:
    """The file to write, once it is seen that points in `dim` dimensions can be written there."""
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if suffix not in _WRITERS:
        raise FileError(f"Can't tell what format {file} should have. Use {', '.join(_WRITERS)}.")
    if dim > 3 and suffix not in _ANY_DIMENSION:
        raise FileError(f"A {suffix} file holds up to 3 dimensions, not {dim}. Use .npy or .csv.")
    if suffix == ".parquet":
        require("pyarrow", "Writing Parquet")
    if suffix == ".gpkg" or (suffix == ".parquet" and has_crs):
        require("geopandas", f"Writing a map as {suffix}")
    try:
        if file.exists() and not file.is_file():
            raise FileError(f"{file} is a folder or a device. Give the name of a file.")
        if not file.parent.is_dir():
            raise FileError(f"There is no folder {file.parent} to write {file.name} in.")
        if not os.access(file.resolve().parent, os.W_OK) or (
            file.exists() and not os.access(file, os.W_OK)
        ):
            raise FileError(f"{file} or its folder is not writable.")
    except FileError:
        raise
    except OSError as error:
        raise FileError(f"Can't write {file}: {error.strerror}") from error
    return file


def write_points(path: str | os.PathLike[str], cloud: Cloud) -> None:
    """Write to a draft beside the file, and put that in its place once it is on the disk."""
    file = check_target(path, cloud.points.shape[1], cloud.crs is not None)
    write = _WRITERS[file.suffix.lower()]
    if write is atoms.write_lammps and file.stem.lower().endswith(".sphere"):
        write = atoms.write_lammps_spheres
    if write is tables.write_parquet and cloud.crs is not None:
        write = maps.write_geoparquet
    target = file.resolve()  # through a link, not over it
    draft = target.with_name(f".geosample-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as stream:
            _write_what_fits(write, stream, cloud)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise FileError(f"Can't write {file}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def _write_what_fits(
    write: Callable[[BinaryIO, Cloud], None], stream: BinaryIO, cloud: Cloud
) -> None:
    """An array that the format can't hold is renamed or left out, unless it is the user's."""
    renamed: dict[str, tuple[str, int]] = {}
    while True:
        try:
            return write(stream, cloud)
        except UnfitColumnError as error:
            whole = (
                error.column if error.column in cloud.supplied else error.column.rpartition("_")[0]
            )
            if whole not in cloud.supplied:
                raise
            plain = re.sub(r"\W", "_", whole, flags=re.ASCII)
            while plain in cloud.data or plain in ("x", "y", "z"):
                plain += "_"
            given, tries = renamed.get(whole, (whole, 0))
            if tries == _NEW_NAMES:
                warn(f"The model's array {given!r} was left out: {error.why}.", GeosampleWarning)
            renamed[plain] = given, tries + 1
            cloud = cloud.with_column_named(whole, None if tries == _NEW_NAMES else plain)
            stream.seek(0)
            stream.truncate()

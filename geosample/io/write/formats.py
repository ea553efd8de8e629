"""Writing points to a file, which appears whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from geosample.errors import FileError, GeosampleWarning, require, warn
from geosample.io.point_formats import PointFormat, output_suffixes, point_format
from geosample.io.write.cloud import Cloud, UnfitColumnError, check_columns_fit

_MAX_RENAMES = 2  # of one array, since its first new name may clash with another's component


def output_format(path: str | os.PathLike[str], has_crs: bool = False) -> PointFormat:
    """The format that points are written in at `path`. An unknown suffix is a `FileError`."""
    entry = point_format(path, has_crs)
    if entry is None or entry.writer is None:
        raise FileError(f"Can't tell what format {path} should have. Use {output_suffixes()}.")
    return entry


def check_target(
    path: str | os.PathLike[str], dim: int, has_crs: bool, columns: Iterable[str] = ()
) -> Path:
    """Check that points in `dim` dimensions, with those columns, can be written. Returns the file.

    It can be called before the points are drawn, so that no work is wasted.
    """
    file = Path(path).expanduser()
    entry = output_format(file, has_crs)
    if dim > entry.max_dim:
        raise FileError(
            f"A {file.suffix.lower()} file holds up to {entry.max_dim} dimensions, not {dim}. "
            "Use .npy or .csv."
        )
    if entry.only_columns is not None:
        check_columns_fit(columns, entry.only_columns)
    for library in entry.libraries:
        require(library, f"Writing {entry.description}")
    check_writable(file)
    return file


def check_writable(file: Path) -> None:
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


def write_points(path: str | os.PathLike[str], cloud: Cloud) -> None:
    file = check_target(path, cloud.points.shape[1], cloud.crs is not None)
    entry = output_format(file, cloud.crs is not None)
    if entry.only_columns is not None:
        cloud = cloud.limited_to(entry.only_columns)
    _warn_if_grains_are_lost(file, entry, cloud)
    with replacing(file) as stream:
        _write_what_fits(entry, stream, cloud)


def _warn_if_grains_are_lost(file: Path, entry: PointFormat, cloud: Cloud) -> None:
    if cloud.bodies is None or cloud.radii is None or entry.names_columns:
        return
    if not (entry.holds_bodies and cloud.bodies()):
        warn(
            f"{file.name} has no place for the shapes or turns of these grains, so it holds "
            "spheres of their volumes, which may overlap. Use .glb, or .csv with the column "
            "orientation. LAMMPS's .data takes ellipsoids and Balls.",
            GeosampleWarning,
        )


@contextmanager
def replacing(file: Path) -> Iterator[BinaryIO]:
    """Write to a draft beside the file, and rename that over it once it is on the disk."""
    target = file.resolve()  # through a link, not over it
    draft = target.with_name(f".geosample-{secrets.token_hex(8)}")
    try:
        with draft.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise FileError(f"Can't write {file}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def _write_what_fits(entry: PointFormat, stream: BinaryIO, cloud: Cloud) -> None:
    """Write the cloud, starting again without any of the model's arrays that the format refuses.

    Such an array is first renamed, and only then left out. A column that the user added is never
    changed, and one that the user asked for is never left out: those raise.
    """
    renamed: dict[str, tuple[str, int]] = {}  # by new name: the first name, and the renames so far
    while True:
        try:
            return entry.write(stream, cloud)
        except UnfitColumnError as error:
            name = (
                error.column if error.column in cloud.supplied else error.column.rpartition("_")[0]
            )
            if name not in cloud.supplied:
                raise
            new_name = re.sub(r"\W", "_", name, flags=re.ASCII)
            while new_name in cloud.data or new_name in ("x", "y", "z"):
                new_name += "_"
            original, renames = renamed.get(name, (name, 0))
            if renames == _MAX_RENAMES:
                if cloud.is_selection:
                    raise FileError(f"Can't write the column {original!r}: {error.why}.") from None
                warn(f"The model's array {original!r} was left out: {error.why}.", GeosampleWarning)
            renamed[new_name] = original, renames + 1
            cloud = cloud.with_column_named(name, None if renames == _MAX_RENAMES else new_name)
            stream.seek(0)
            stream.truncate()

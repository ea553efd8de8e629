"""Writing points to files. Every format keeps all of float64."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from geosample._arrays import Floats, axis_names
from geosample._progress import progress_bar
from geosample.errors import FileError

_TEXT_ROWS = 65536  # formatted at a time


def check_target(path: str | os.PathLike[str], dim: int) -> Path:
    """The file to write, once it is seen to be a fit place for points in `dim` dimensions."""
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if suffix not in _WRITERS:
        raise FileError(f"Can't tell what format {file} should have. Use {', '.join(_WRITERS)}.")
    if dim > 3 and suffix in (".ply", ".xyz"):
        raise FileError(f"A {suffix} file holds up to 3 dimensions, not {dim}. Use .npy or .csv.")
    if file.is_dir():
        raise FileError(f"{file} is a folder. Give the name of a file.")
    if not file.parent.is_dir():
        raise FileError(f"There is no folder {file.parent} to write {file.name} in.")
    if not os.access(file.parent, os.W_OK):
        raise FileError(f"The folder {file.parent} is not writable.")
    return file


def write_points(path: str | os.PathLike[str], points: Floats) -> None:
    """Write `(n, d)` points. The file appears whole or not at all."""
    file = check_target(path, points.shape[1])
    target = file.resolve()  # through a link, not over it
    draft = target.with_name(f".geosample-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as stream:
            _WRITERS[file.suffix.lower()](stream, points)
        draft.replace(target)
    except OSError as error:
        raise FileError(f"Can't write {file}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def write_csv(stream: BinaryIO, points: Floats) -> None:
    """A header of the coordinates' names, then a row for each point."""
    stream.write((",".join(axis_names(points.shape[1])) + "\n").encode())
    _write_rows(stream, points, ",")


def _write_xyz(stream: BinaryIO, points: Floats) -> None:
    _write_rows(stream, in_space(points), " ")


def _write_ply(stream: BinaryIO, points: Floats) -> None:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [f"property double {name}" for name in "xyz"] + ["end_header", ""]
    stream.write("\n".join(header).encode())
    stream.write(np.ascontiguousarray(in_space(points), dtype="<f8").data)


def _write_rows(stream: BinaryIO, points: Floats, separator: str) -> None:
    row = separator.join(["%r"] * points.shape[1]) + "\n"  # the shortest text that reads back equal
    with progress_bar("Writing", len(points), False if stream.isatty() else None) as advance:
        for start in range(0, len(points), _TEXT_ROWS):
            chunk = points[start : start + _TEXT_ROWS]
            stream.write((row * len(chunk) % tuple(chunk.ravel().tolist())).encode())
            advance(start + len(chunk))


def in_space(points: Floats) -> Floats:
    """Points of up to three dimensions as `(n, 3)`, with zeros for those that they lack."""
    missing = 3 - points.shape[1]
    return np.pad(points, [(0, 0), (0, missing)]) if missing else points


_WRITERS: dict[str, Callable[[BinaryIO, Floats], None]] = {
    ".npy": np.save,
    ".csv": write_csv,
    ".ply": _write_ply,
    ".xyz": _write_xyz,
}

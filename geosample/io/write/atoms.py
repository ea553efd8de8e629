"""The formats of particle simulations: extended XYZ, and LAMMPS data."""

import math
import re
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, bounding_box
from geosample.errors import FileError
from geosample.io.write.cloud import NORMALS, STANDARD, Cloud, padded, unfit_column
from geosample.io.write.tables import spelled, text_rows, write_xyz


def write_any_xyz(stream: BinaryIO, cloud: Cloud) -> None:
    """Extended for a packing or a deposit, and plain rows for other points."""
    if cloud.periodic is None or cloud.radii is None:
        write_xyz(stream, cloud)
    else:
        standard = {name: cloud.data[name] for name in STANDARD if name in cloud.data}
        write_extended_xyz(stream, replace(cloud, data=standard))


def write_extended_xyz(stream: BinaryIO, cloud: Cloud) -> None:
    lower, upper = _box(cloud)
    columns, kinds = cloud.columns(3), ["species:S:1", "pos:R:3"]
    for name, array in cloud.data.items():
        kinds.append("normal:R:3" if name == NORMALS else _property(name, array, kinds))
    columns = spelled(columns, "b", lambda truth: "FT"[truth])
    wraps = [*(cloud.periodic or ()), False, False, False][:3]
    stream.write(
        f'{len(cloud.points)}\nLattice="{_numbers(np.diag(upper - lower).ravel())}" '
        f'Origin="{_numbers(lower)}" Properties={":".join(kinds)} '
        f'pbc="{" ".join("FT"[axis] for axis in wraps)}"\n'.encode()
    )
    stream.writelines(text_rows(columns, "X" + " %s" * len(columns) + "\n", stream))


def _property(name: str, array: NDArray[Any], earlier: list[str]) -> str:
    if not re.fullmatch(r"[^\s:=\"'\\[\]{}]+", name):
        raise unfit_column(name, "a name in extended XYZ is one plain word. Rename it")
    if any(known.startswith(f"{name}:") for known in earlier):
        raise unfit_column(name, "the file has another column of that name. Rename it")
    if array.dtype.kind == "U" and any(item.split() != [item] for item in array.flat):
        raise unfit_column(name, "a text in extended XYZ is one word. Use .csv or .parquet")
    kind = {"f": "R", "b": "L", "U": "S"}.get(array.dtype.kind, "I")
    return f"{name}:{kind}:{math.prod(array.shape[1:])}"


def write_lammps(stream: BinaryIO, cloud: Cloud) -> None:
    """For `atom_style atomic`, which every reader takes. It has no radius, so that is a comment."""
    _write_header(stream, cloud, "atomic")
    columns = {"id": np.arange(len(cloud.points)) + 1, **cloud.coordinates(3)}
    row = "%r 1 %r %r %r"
    if cloud.radii is not None:
        columns["radius"] = cloud.radii
        row += " # radius %r"
    stream.writelines(text_rows(columns, row + "\n", stream))


def write_lammps_spheres(stream: BinaryIO, cloud: Cloud) -> None:
    """For `atom_style sphere`: each has its diameter, and a density of 1."""
    _write_header(stream, cloud, "sphere")
    count = len(cloud.points)
    diameters = np.zeros(count) if cloud.radii is None else 2 * cloud.radii
    columns = {"id": np.arange(count) + 1, "diameter": diameters, **cloud.coordinates(3)}
    stream.writelines(text_rows(columns, "%r 1 %r 1.0 %r %r %r\n", stream))


def write_lammps_dump(stream: BinaryIO, cloud: Cloud) -> None:
    """One frame, as `dump custom` writes it, which `read_dump` and OVITO take."""
    count, wraps = len(cloud.points), [*(cloud.periodic or ()), False, False, False][:3]
    columns = {"id": np.arange(count) + 1, "type": np.ones(count, int), **cloud.coordinates(3)}
    columns |= {} if cloud.radii is None else {"radius": cloud.radii}
    lines = ["ITEM: TIMESTEP", "0", "ITEM: NUMBER OF ATOMS", str(count)]
    lines += ["ITEM: BOX BOUNDS " + " ".join("pp" if axis else "ff" for axis in wraps)]
    lines += [*map(_numbers, _holding_box(cloud).T), f"ITEM: ATOMS {' '.join(columns)}", ""]
    stream.write("\n".join(lines).encode())
    stream.writelines(text_rows(columns, " ".join(["%r"] * len(columns)) + "\n", stream))


def write_xyzr(stream: BinaryIO, cloud: Cloud) -> None:
    """Plain rows of x, y, z and the radius."""
    if cloud.radii is None:
        raise FileError("A .xyzr file holds spheres, and these points have no radii. Use .xyz.")
    columns = cloud.coordinates(3) | {"radius": cloud.radii}
    stream.writelines(text_rows(columns, "%r %r %r %r\n", stream))


def _holding_box(cloud: Cloud) -> Floats:
    """LAMMPS drops atoms on the upper side of a fixed box, and rounds at the lower."""
    box = _box(cloud)
    if len(cloud.points):
        is_fixed = ~np.array([*(cloud.periodic or ()), False, False, False][:3])
        hair = 1e-9 * np.ptp(box, axis=0) + 4 * np.spacing(np.abs(box).max(axis=0))
        gaps = (padded(bounding_box(cloud.points), 3) - box) * [[1], [-1]]
        box += (is_fixed & (gaps < hair)) * hair * [[-1], [1]]
    return box


def _write_header(stream: BinaryIO, cloud: Cloud, style: str) -> None:
    lines = ["LAMMPS data file from geosample", ""]
    lines += [f"{len(cloud.points)} atoms", "1 atom types", ""]
    box = _holding_box(cloud)
    for axis, ends in zip("xyz", box.T, strict=True):
        lines.append(f"{_numbers(ends)} {axis}lo {axis}hi")
    if len(cloud.points):  # LAMMPS refuses an empty section
        lines += ["", f"Atoms # {style}", ""]
    stream.write("\n".join([*lines, ""]).encode())


def _box(cloud: Cloud) -> Floats:
    """The `(2, 3)` box. An axis that the points lack is given a thickness around 0."""
    box = padded(bounding_box(cloud.points) if cloud.box is None else cloud.box, 3)
    half = 0.5 if cloud.radii is None else cloud.radii.max(initial=0) or 0.5
    return np.asarray(box + (box[0] == box[1]) * np.array([[-half], [half]]))


def _numbers(values: Floats) -> str:
    return " ".join(map(repr, values.tolist()))

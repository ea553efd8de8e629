"""The formats of particle simulations: extended XYZ, and LAMMPS data."""

from typing import BinaryIO

import numpy as np

from geosample._arrays import Floats, bounding_box
from geosample.io.cloud import Cloud, padded
from geosample.io.writers import text_rows, write_xyz


def write_any_xyz(stream: BinaryIO, cloud: Cloud) -> None:
    """Extended for a packing or a deposit, and plain rows for other points."""
    if cloud.periodic is None or cloud.radii is None:
        write_xyz(stream, cloud)
    else:
        write_extended_xyz(stream, cloud)


def write_extended_xyz(stream: BinaryIO, cloud: Cloud) -> None:
    lower, upper = _box(cloud)
    columns = cloud.columns(3)
    kinds = ["species:S:1", "pos:R:3"] + ["normal:R:3"] * (cloud.normals is not None)
    for name, column in cloud.scalars().items():
        kinds.append(f"{name}:{'R' if column.dtype.kind == 'f' else 'I'}:1")
    wraps = [*(cloud.periodic or ()), False, False, False][:3]
    stream.write(
        f'{len(cloud.points)}\nLattice="{_numbers(np.diag(upper - lower).ravel())}" '
        f'Origin="{_numbers(lower)}" Properties={":".join(kinds)} '
        f'pbc="{" ".join("FT"[axis] for axis in wraps)}"\n'.encode()
    )
    stream.writelines(text_rows(columns, "X" + " %r" * len(columns) + "\n", stream))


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


def _write_header(stream: BinaryIO, cloud: Cloud, style: str) -> None:
    lines = ["LAMMPS data file from geosample", ""]
    lines += [f"{len(cloud.points)} atoms", "1 atom types", ""]
    for axis, ends in zip("xyz", _box(cloud).T, strict=True):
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

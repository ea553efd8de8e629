"""The formats of particle simulations: extended XYZ, XYZR, and LAMMPS data and dumps."""

import math
import re
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints, bounding_box
from geosample.errors import FileError
from geosample.io.columns import NORMALS, NOTE_KEY
from geosample.io.write.bodies import Clumps, EllipsoidBodies
from geosample.io.write.cloud import Cloud, Columns, padded, unfit_column
from geosample.io.write.tables import format_values, text_rows, write_xyz

_XYZ_RESERVED = dict.fromkeys(["Z", "numbers", "symbols"], "the atoms' elements")
_XYZ_RESERVED |= {"positions": "the coordinates", "move_mask": "a constraint"}


def write_any_xyz(stream: BinaryIO, cloud: Cloud) -> None:
    """Write extended XYZ for a packing or a deposit, and plain rows for other points."""
    if cloud.periodic is None or cloud.radii is None:
        write_xyz(stream, cloud)
    else:
        write_extended_xyz(stream, cloud, with_note=False)  # the standard columns need none


def write_extended_xyz(stream: BinaryIO, cloud: Cloud, with_note: bool = True) -> None:
    lower, upper = _simulation_box(cloud)
    columns = cloud.columns(3) | _atom_coordinates(cloud)
    kinds = ["species:S:1", "pos:R:3"]
    for name, array in cloud.data.items():
        kinds.append("normal:R:3" if name == NORMALS else _xyz_property(name, array, kinds))
    columns = format_values(columns, "b", lambda truth: "FT"[truth])
    wraps = _wraps_in_3d(cloud)
    note = f' {NOTE_KEY}="{cloud.note()}"' if with_note else ""
    stream.write(
        f'{len(cloud.points)}\nLattice="{_spaced_floats(np.diag(upper - lower).ravel())}" '
        f'Origin="{_spaced_floats(lower)}" Properties={":".join(kinds)} '
        f'pbc="{" ".join("FT"[axis] for axis in wraps)}"{note}\n'.encode()
    )
    stream.writelines(text_rows(columns, "X" + " %s" * len(columns) + "\n", stream))


def _xyz_property(name: str, array: NDArray[Any], earlier: list[str]) -> str:
    """The column's entry in `Properties`. `earlier` has the entries that come before it."""
    if not re.fullmatch(r"[^\s:=\"'\\[\]{}]+", name):
        raise unfit_column(name, "a name in extended XYZ is one plain word. Rename it")
    if name in _XYZ_RESERVED:
        raise unfit_column(name, f"ASE would take it for {_XYZ_RESERVED[name]}. Rename it")
    kind = {"f": "R", "b": "L", "U": "S"}.get(array.dtype.kind, "I")
    entry = f"{name}:{kind}:{math.prod(array.shape[1:])}"
    if any(_xyz_fields(entry) & _xyz_fields(other) for other in earlier):
        raise unfit_column(name, "the file has another column of that name. Rename it")
    if array.dtype.kind == "U" and any(item.split() != [item] for item in array.flat):
        raise unfit_column(name, "a text in extended XYZ is one word. Use .csv or .parquet")
    return entry


def _xyz_fields(entry: str) -> set[str]:
    """The names that an entry of `Properties` takes up. ASE splits `v` into v0, v1 and so on."""
    name, _, width = entry.split(":")
    return {name, *(f"{name}{i}" for i in range(int(width)) if width != "1")}


def _atom_types(cloud: Cloud) -> Ints:
    """The column `type` or, failing that, `group` + 1 if the groups are numbers. Otherwise 1."""

    def fits(column: NDArray[Any], least: int) -> bool:
        if column.ndim > 1 or column.dtype.kind not in "biuf":
            return False
        values = column.astype(np.float64)
        return bool(((values >= least) & (values < 2**31 - 1) & (values == values.round())).all())

    if (types := cloud.data.get("type")) is not None:
        if not fits(types, 1):
            raise unfit_column(
                "type",
                "LAMMPS's types are whole numbers from 1. Number them so, or leave it out with "
                "columns=",
            )
        return types.astype(np.int64)
    if (groups := cloud.data.get("group")) is not None:
        if fits(groups, 0):
            return groups.astype(np.int64) + 1
        if cloud.is_selection:
            raise unfit_column("group", "to give LAMMPS's types, it must be whole numbers from 0")
    return np.ones(len(cloud.points), dtype=np.int64)


def write_lammps(stream: BinaryIO, cloud: Cloud) -> None:
    """In the style that the grains need, or else `atomic`, which every reader takes."""
    bodies = None if cloud.bodies is None else cloud.bodies()
    if isinstance(bodies, EllipsoidBodies):
        _write_lammps_ellipsoids(stream, cloud, bodies.semi_axes)
    elif bodies is not None:
        _write_lammps_clumps(stream, cloud, bodies)
    else:
        _write_lammps_points(stream, cloud)


def _write_lammps_ellipsoids(stream: BinaryIO, cloud: Cloud, semi_axes: Floats) -> None:
    """For `atom_style ellipsoid`, which takes diameters, and quaternions that start with w."""
    from scipy.spatial.transform import Rotation

    types, (count, dim) = _atom_types(cloud), cloud.points.shape
    _write_lammps_header(stream, cloud, "ellipsoid", types, f"{count} ellipsoids")
    if not count:
        return
    ids = {"id": np.arange(count) + 1}
    columns = ids | {"type": types, **_atom_coordinates(cloud)}
    stream.writelines(text_rows(columns, "%r %r 1 1.0 %r %r %r\n", stream))
    radii, frames = np.linalg.norm(semi_axes, axis=1), np.tile(np.eye(3), (count, 1, 1))
    frames[:, :dim, :dim] = semi_axes / radii[:, None]
    diameters = 2 * np.c_[radii, radii.min(axis=1)][:, :3]  # an ellipse is as thick as it is wide
    quaternions = Rotation.from_matrix(frames).as_quat(scalar_first=True)
    columns = ids | dict(zip("abcwijk", np.c_[diameters, quaternions].T, strict=True))
    stream.write(b"\nEllipsoids\n\n")
    stream.writelines(text_rows(columns, " ".join(["%r"] * 8) + "\n", stream))


def _write_lammps_clumps(stream: BinaryIO, cloud: Cloud, clumps: Clumps) -> None:
    """For `atom_style hybrid sphere molecular`, with a molecule for each grain.

    A ball across a seam is wrapped, with the image flags by which `fix rigid` keeps a grain whole.
    """
    lower, upper = _simulation_box(cloud)
    dim = clumps.centres.shape[1]
    images = (padded(clumps.centres, 3) - lower) // (upper - lower) * _wraps_in_3d(cloud)
    balls = replace(cloud, points=clumps.centres - (images * (upper - lower))[:, :dim])
    types = _atom_types(cloud)[clumps.owners]
    _write_lammps_header(stream, balls, "hybrid", types)
    columns = {"id": np.arange(len(types)) + 1, "type": types, **_atom_coordinates(balls)}
    columns |= {"diameter": 2 * clumps.radii, "density": clumps.densities, "mol": clumps.owners + 1}
    columns |= dict(zip(("ix", "iy", "iz"), images.astype(np.int64).T, strict=True))
    stream.writelines(text_rows(columns, " ".join(["%r"] * len(columns)) + "\n", stream))


def _write_lammps_points(stream: BinaryIO, cloud: Cloud) -> None:
    """The style has no radius, so that is a comment."""
    types = _atom_types(cloud)
    _write_lammps_header(stream, cloud, "atomic", types)
    columns = {"id": np.arange(len(types)) + 1, "type": types, **_atom_coordinates(cloud)}
    row = "%r %r %r %r %r"
    if cloud.radii is not None:
        columns["radius"] = cloud.radii
        row += " # radius %r"
    stream.writelines(text_rows(columns, row + "\n", stream))


def write_lammps_spheres(stream: BinaryIO, cloud: Cloud) -> None:
    """For `atom_style sphere`: each has its diameter, and a density of 1."""
    types = _atom_types(cloud)
    _write_lammps_header(stream, cloud, "sphere", types)
    count = len(cloud.points)
    radii = cloud.complete_column("radius")
    diameters = np.zeros(count) if radii is None else 2 * radii
    columns = {
        "id": np.arange(count) + 1,
        "type": types,
        "diameter": diameters,
        **_atom_coordinates(cloud),
    }
    stream.writelines(text_rows(columns, "%r %r %r 1.0 %r %r %r\n", stream))


def write_lammps_dump(stream: BinaryIO, cloud: Cloud) -> None:
    """One frame, as `dump custom` writes it, which `read_dump` and OVITO take."""
    count = len(cloud.points)
    wraps = _wraps_in_3d(cloud)
    columns = {
        "id": np.arange(count) + 1,
        "type": _atom_types(cloud),
        **_atom_coordinates(cloud),
    }
    if (radii := cloud.complete_column("radius")) is not None:
        columns["radius"] = radii
    lines = ["ITEM: TIMESTEP", "0", "ITEM: NUMBER OF ATOMS", str(count)]
    lines += ["ITEM: BOX BOUNDS " + " ".join("pp" if axis else "ff" for axis in wraps)]
    lines += [*map(_spaced_floats, _lammps_box(cloud).T), f"ITEM: ATOMS {' '.join(columns)}", ""]
    stream.write("\n".join(lines).encode())
    stream.writelines(text_rows(columns, " ".join(["%r"] * len(columns)) + "\n", stream))


def write_xyzr(stream: BinaryIO, cloud: Cloud) -> None:
    """Plain rows of x, y, z and the radius."""
    if (radii := cloud.complete_column("radius")) is None:
        raise FileError("A .xyzr file holds spheres, and these points have no radii. Use .xyz.")
    columns = cloud.coordinates(3) | {"radius": radii}
    stream.writelines(text_rows(columns, "%r %r %r %r\n", stream))


def _wraps_in_3d(cloud: Cloud) -> list[bool]:
    return [*(cloud.periodic or ()), False, False, False][:3]


def _atom_coordinates(cloud: Cloud) -> Columns:
    """An axis that the points lack is written as 0 and not 0.0, by which a reader can tell."""
    return dict.fromkeys("xyz", np.zeros(len(cloud.points), int)) | cloud.coordinates()


def _lammps_box(cloud: Cloud) -> Floats:
    """The box, widened slightly at each fixed side that a point touches.

    LAMMPS drops atoms on the upper side of a fixed box, and rounds at the lower.
    """
    box = _simulation_box(cloud)
    if len(cloud.points):
        is_fixed = ~np.array(_wraps_in_3d(cloud))
        margin = 1e-9 * np.ptp(box, axis=0) + 4 * np.spacing(np.abs(box).max(axis=0))
        gaps = (padded(bounding_box(cloud.points), 3) - box) * [[1], [-1]]
        box += (is_fixed & (gaps < margin)) * margin * [[-1], [1]]
    return box


def _write_lammps_header(
    stream: BinaryIO, cloud: Cloud, style: str, types: Ints, *counts: str
) -> None:
    lines = ["LAMMPS data file from geosample", ""]
    if any(wraps := _wraps_in_3d(cloud)):  # the format has no place for it but the title
        lines[0] += f", for boundary {' '.join('fp'[axis] for axis in wraps)}"
    lines += [f"{len(cloud.points)} atoms", *counts, f"{types.max(initial=1)} atom types", ""]
    box = _lammps_box(cloud)
    for axis, ends in zip("xyz", box.T, strict=True):
        lines.append(f"{_spaced_floats(ends)} {axis}lo {axis}hi")
    if len(cloud.points):  # LAMMPS refuses an empty section
        lines += ["", f"Atoms # {style}", ""]
    stream.write("\n".join([*lines, ""]).encode())


def _simulation_box(cloud: Cloud) -> Floats:
    """The `(2, 3)` box. An axis that the points lack is given a thickness around 0."""
    box = padded(bounding_box(cloud.points) if cloud.box is None else cloud.box, 3)
    half = 0.5 if cloud.radii is None else np.nanmax(cloud.radii, initial=0) or 0.5
    return np.asarray(box + (box[0] == box[1]) * np.array([[-half], [half]]))


def _spaced_floats(values: Floats) -> str:
    return " ".join(map(repr, values.tolist()))

"""What a model says of its faces besides their shape: colours, textures and smooth normals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.io.read.files import Unreadable, beside

REPEAT, CLAMP, MIRROR = range(3)  # what a texture does beyond its edges


class Attribute(NamedTuple):
    """`(k, c)` values, and the `(f, 3)` row for each face's corners, or -1 where it has none."""

    values: Floats
    rows: Ints


@dataclass(frozen=True, eq=False)
class Material:
    """Its `color` is RGBA from 0 to 1, and multiplies the texture and the corners' colours."""

    color: Any = (1.0, 1.0, 1.0, 1.0)
    texture: Any = None  # a path, the bytes of a picture, or a Pillow image
    missing: str | None = None  # why a texture that it names can't be had
    is_linear: bool = False  # its color and those at the corners are linear, and not sRGB
    is_opaque: bool = False
    wrap: tuple[int, int] = (REPEAT, REPEAT)
    uv_matrix: Floats | None = None  # homogeneous, from `uv` to the place in the texture


@dataclass(frozen=True)
class Looks:
    uv: Attribute | None = None  # v runs up the picture
    normals: Attribute | None = None
    colors: Attribute | None = None  # RGBA from 0 to 1
    materials: tuple[Material, ...] = ()
    material: Ints | None = None  # of each face, or -1
    up: str = "z"  # the axis that its format stands it along

    @property
    def has_color(self) -> bool:
        return self.colors is not None or bool(self.materials)

    def transformed(self, linear: Floats) -> Looks:
        """A mirror image has its corners the other way round."""
        way = -1 if (sign := np.linalg.slogdet(linear)[0]) < 0 else 1
        uv, normals, colors = (
            own and own._replace(rows=own.rows[:, ::way])
            for own in (self.uv, self.normals, self.colors)
        )
        if normals is not None:
            normals = (
                normals._replace(values=normals.values @ np.linalg.inv(linear)) if sign else None
            )
        return replace(self, uv=uv, normals=normals, colors=colors)

    @classmethod
    def joined(cls, parts: list[Looks], sizes: list[int]) -> Looks:
        """Of meshes with those numbers of faces, one after another."""
        uv, normals, colors = (
            _joined([getattr(part, name) for part in parts], sizes)
            for name in ("uv", "normals", "colors")
        )
        numbers = {
            material: n
            for n, material in enumerate(dict.fromkeys(m for p in parts for m in p.materials))
        }
        up = parts[0].up if parts else "z"
        if not numbers:
            return cls(uv, normals, colors, up=up)
        material = [
            np.array([*map(numbers.get, part.materials), -1])[
                np.full(size, -1) if part.material is None else part.material
            ]
            for part, size in zip(parts, sizes, strict=True)
        ]
        return cls(uv, normals, colors, tuple(numbers), np.concatenate(material), up)


def _joined(parts: list[Attribute | None], sizes: list[int]) -> Attribute | None:
    values, rows, start = [], [], 0
    for part, size in zip(parts, sizes, strict=True):
        rows.append(
            np.full((size, 3), -1)
            if part is None
            else np.where(part.rows < 0, -1, part.rows + start)
        )
        values += [] if part is None else [part.values]
        start += 0 if part is None else len(part.values)
    return Attribute(np.vstack(values), np.vstack(rows)) if values else None


def as_rgba(colors: Any) -> Floats:
    """Rows of three or four, from 0 to 1. Whole numbers, and any floats over 1, are out of 255."""
    rows = np.asarray(colors)
    if rows.dtype.kind in "iu" or rows.max(initial=0) > 1.5:
        rows = rows / (65535 if rows.dtype.itemsize == 2 and rows.max(initial=0) > 255 else 255)
    return np.asarray(
        np.pad(rows.astype(np.float64), [(0, 0), (0, 4 - rows.shape[1])], constant_values=1)
    )


def for_each_face(values: Floats, owners: Ints) -> Attribute:
    return Attribute(values, np.repeat(owners[:, None], 3, axis=1))


def texture_beside(file: Path, name: str) -> Material:
    """Of the local picture that a model's file refers to."""
    try:
        return Material(texture=beside(file, name).resolve())
    except Unreadable as error:
        return Material(missing=str(error))

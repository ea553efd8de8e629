"""How an instance is turned and scaled at each point.

A frame is a rotation whose z axis is the normal. Its spin about that axis is a hash of the point's
name, and so does not depend on the other points.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geosample._arrays import Bools, Floats, Words
from geosample.engine.hashing import as_uniform, hashed
from geosample.engine.streams import Seed, new_key
from geosample.errors import ArgumentError
from geosample.io.columns import ID, NORMALS, ORIENTATION
from geosample.io.write.cloud import padded
from geosample.results.point_data import Column, checked_column

_PARALLEL = 1e-9  # the sine of an angle that is too small to have an axis


@dataclass(frozen=True)
class Anchors:
    """What moved points remember, so that their frames move with them."""

    origins: Floats  # (n, d): where they were drawn, which names those that have no id
    tangents: Floats  # (n, 3): each frame's x axis before its spin, or NaN for the default

    @classmethod
    def at(cls, points: Floats) -> "Anchors":
        return cls(points.copy(), np.full((len(points), 3), np.nan))

    @classmethod
    def joined(cls, parts: list["Anchors"]) -> "Anchors":
        origins, tangents = zip(*((part.origins, part.tangents) for part in parts), strict=True)
        return cls(np.concatenate(origins), np.concatenate(tangents))

    def __getitem__(self, rows: Any) -> "Anchors":
        return Anchors(self.origins[rows], self.tangents[rows])


def unspun_frames(normals: Floats, tangents: Floats) -> Floats:
    """The `(n, 3, 3)` rotations whose z axes are along `normals`, and x axes toward `tangents`.

    Where a tangent is NaN or along the normal, z goes to the normal by the shortest arc.
    """
    x, y, z = normals.T
    heading, tilt = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
    axes = np.column_stack([-np.sin(heading), np.cos(heading), np.zeros(len(normals))])
    frames = _rotations_about(axes, tilt)
    along_x, along_y = np.einsum("ni,nij->jn", tangents, frames[:, :, :2])
    is_given = np.hypot(along_x, along_y) > _PARALLEL
    return _spun(frames, np.where(is_given, np.arctan2(along_y, along_x), 0))


def instance_rotations(
    columns: Mapping[str, Column], anchors: Anchors, align: ArrayLike, up: int, rng: Seed
) -> Floats:
    """The `(n, 3, 3)` rotations of `Samples.transforms`. `up` is the number of an axis."""
    count, upright = len(anchors.origins), np.eye(3)[up]
    shares = checked_column("align", align, count)
    if shares.ndim > 1 or shares.dtype.kind == "U" or not ((shares >= 0) & (shares <= 1)).all():
        raise ArgumentError(
            "align must be from 0 (upright) to 1 (along the normal): one number, or one for each "
            "point."
        )
    normals = _complete(columns, NORMALS, "normal")
    normals = np.tile(upright, (count, 1)) if normals is None else padded(normals, 3)
    spins = 2 * np.pi * as_uniform(_spin_keys(columns.get(ID), anchors.origins, new_key(rng)[0]))
    frames = _spun(unspun_frames(normals, anchors.tangents), spins)
    is_oriented, given = given_rotations(columns)
    frames[is_oriented] = given
    return frames if (shares == 1).all() else _tilted_toward(upright, frames, 1.0 - shares)


def given_rotations(columns: Mapping[str, Column]) -> tuple[Bools | slice, Floats]:
    """The rows that have a quaternion in the column `orientation`, and their rotations."""
    from scipy.spatial.transform import Rotation

    column = columns.get(ORIENTATION)
    if not isinstance(column, np.ndarray) or column.shape[1:] != (4,) or column.dtype.kind == "U":
        return slice(0), np.empty((0, 3, 3))
    is_given = np.asarray(~np.isnan(column).all(axis=1))  # `concatenate` leaves such gaps
    quaternions = column[is_given].astype(float)
    if not len(quaternions):
        return slice(0), np.empty((0, 3, 3))
    if not (np.isfinite(quaternions).all() and quaternions.any(axis=1).all()):
        raise ArgumentError(
            "The column 'orientation' must hold quaternions (x, y, z, w), but some of its rows are "
            "zero or not finite."
        )
    return is_given, Rotation.from_quat(quaternions).as_matrix()


def instance_scales(columns: Mapping[str, Column], scale: ArrayLike, count: int) -> Floats:
    """The `(n, 3)` scales along each instance's own axes."""
    try:
        given = np.asarray(scale)
    except ValueError:  # its rows differ in length
        given = np.array(np.nan)
    if given.shape not in ((), (count,), (count, 3), (1, 3)):
        raise ArgumentError(
            f"scale has shape {given.shape}, but there are {count:,} points. Give one number, "
            "(n,) or (n, 3) of them, or [[x, y, z]] for all."
        )
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all() or np.ma.is_masked(scale):
        raise ArgumentError("scale must be finite numbers.")
    scales = np.ones((count, 3)) * (given[:, None] if given.ndim == 1 else given)
    radii = _complete(columns, "radius", "radius")
    return np.asarray(scales if radii is None else scales * radii[:, None])


def _complete(columns: Mapping[str, Column], name: str, noun: str) -> Floats | None:
    if name not in columns:
        return None
    column = np.asarray(columns[name], dtype=float)
    if missing := len(np.unique(np.nonzero(~np.isfinite(column))[0])):
        raise ArgumentError(
            f"{missing:,} of the {len(column):,} points have no {noun}: it is NaN or infinite, as "
            "when only some of the joined sets had one. Give the others one with "
            f"with_data({name}=...) before you join them, or pick the rows that have one."
        )
    return column


def _spin_keys(ids: Column | None, origins: Floats, key: np.uint64) -> Words:
    """A key for each point, from its id or else from where it was drawn.

    A dataset's own array `id` names cells and not points, so it does not count.
    """
    keys = hashed(key, origins)
    if not isinstance(ids, np.ndarray) or ids.ndim > 1:
        return keys
    numbers: NDArray[Any] = ids
    if ids.dtype.kind == "U":
        numbers = np.array([zlib.crc32(text.encode()) if text else -1 for text in ids], np.int64)
    # `concatenate` fills gaps with -1 or NaN, and may turn integers into floats.
    has_id = (numbers >= 0) & (numbers < 2.0**64) & (numbers == np.floor(numbers * 1.0))
    keys[has_id] = hashed(key, numbers[has_id].astype(np.uint64))
    return keys


def _spun(frames: Floats, angles: Floats) -> Floats:
    """The frames, each turned about its own z axis."""
    cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
    x, y, z = frames.transpose(2, 0, 1)
    return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=2)


def _tilted_toward(upright: Floats, frames: Floats, shares: Floats) -> Floats:
    """Turn each frame's z axis through that share of its angle to `upright`."""
    axes = np.cross(frames[:, :, 2], upright)
    sines = np.linalg.norm(axes, axis=1, keepdims=True)
    angles = np.arctan2(sines[:, 0], frames[:, :, 2] @ upright)
    # A frame that hangs straight down may swing up either way, so it takes its own x axis.
    axes = np.where(sines > _PARALLEL, axes / sines.clip(_PARALLEL), frames[:, :, 0])
    return np.asarray(_rotations_about(axes, shares * angles) @ frames)


def _rotations_about(axes: Floats, angles: Floats) -> Floats:
    """Rodrigues' formula, for `(n, 3)` unit axes."""
    cos, sin = np.cos(angles)[:, None, None], np.sin(angles)[:, None, None]
    crossing = np.cross(np.eye(3), axes[:, None])
    return np.asarray(
        cos * np.eye(3) + sin * crossing + (1 - cos) * axes[:, :, None] * axes[:, None]
    )

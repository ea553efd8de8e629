"""Reading arrays and pictures."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats
from geosample.errors import RepairWarning, warn
from geosample.io.files import open_zip, reading
from geosample.io.maps import Features

PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")
_PICTURE_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")
_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601


def read_array(path: str | os.PathLike[str]) -> NDArray[Any]:
    """The array in a .npy file. Nothing is unpickled."""
    with reading(path) as file:
        # Mapped first, so that a header can't claim more than the file holds.
        return np.array(np.lib.format.open_memmap(file, "r"))


def read_picture(path: str | os.PathLike[str]) -> tuple[Floats, Floats]:
    """Brightness and opacity, from 0 to 1, indexed [x, y] with y upward as a viewer shows it.

    Pictures of 32-bit integers or floats hold measurements, and keep their values.
    """
    from PIL import Image, ImageOps

    with reading(path) as file, Image.open(file, formats=_PICTURE_FORMATS) as stored:
        stored.verify()  # its checksums, after which it must be opened again
    with reading(path) as file, Image.open(file, formats=_PICTURE_FORMATS) as stored:
        picture = ImageOps.exif_transpose(stored)
        assert picture is not None
        if picture.mode.startswith(("I", "F")):
            stored_values = np.asarray(picture, dtype=np.float64)
            opacity = 1.0 * (stored_values != picture.info.get("transparency", np.nan))
            brightness = stored_values / (65535 if picture.mode.startswith("I;16") else 1)
        else:
            channels = np.asarray(picture.convert("RGBA"))
            # In whole thousandths, so that white comes to exactly 1.
            brightness = channels[..., :3] @ np.rint(np.multiply(_LUMA, 1000)) / 255_000
            opacity = channels[..., 3] / 255
    return brightness[::-1].T, opacity[::-1].T


class Voxels(NamedTuple):
    """A mask, and the corners of the box that it fills."""

    mask: NDArray[Any]
    lower: Any
    upper: Any


def read_npy_shape(file: Path) -> Any:
    """A mask of unit voxels or, if it is `(n, 2)` with other values than 0 and 1, an outline."""
    array = read_array(file)
    if array.ndim == 2 and array.shape[1] == 2 and not np.isin(array, (0, 1)).all():
        return Features(array)
    return Voxels(_checked_mask(array), 0, array.shape)


def read_npz_shape(file: Path) -> Voxels:
    """The array `mask` or the only one, placed by the optional `spacing` and `origin`."""
    open_zip(file).close()
    with np.load(file, allow_pickle=False) as arrays:
        names = [name for name in arrays if name not in ("spacing", "origin")]
        if "mask" not in names and len(names) != 1:
            raise ValueError(f"it must hold one array, or one named mask, not {', '.join(names)}")
        mask = _checked_mask(arrays["mask" if "mask" in names else names[0]])
        origin = arrays.get("origin", 0)
        return Voxels(mask, origin, origin + np.multiply(arrays.get("spacing", 1), mask.shape))


def _checked_mask(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind in "if" and (array < 0).any():
        raise ValueError("it has negative values, so it is no mask. Save a condition such as a < 0")
    return array


def read_silhouette(file: Path) -> Voxels:
    """What is opaque on a clear ground, or else what differs in shade from the picture's border."""
    brightness, opacity = read_picture(file)
    if np.mean(_border(opacity) < 0.5) > 0.5:
        return Voxels(opacity >= 0.5, 0, opacity.shape)
    is_light = brightness > (np.nanmin(brightness) + np.nanmax(brightness)) / 2
    light_border = np.mean(_border(is_light))
    shape = (is_light != (light_border >= 0.5)) & (opacity >= 0.5)
    if 0.1 < light_border < 0.9 or shape.mean() > 0.75:
        warn(
            f"The picture's border doesn't make its ground plain. The "
            f"{'dark' if light_border >= 0.5 else 'light'} part was taken; to choose, use Mask.",
            RepairWarning,
        )
    return Voxels(shape, 0, opacity.shape)


def _border(picture: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([picture[0], picture[-1], picture[:, 0], picture[:, -1]])

"""Reading pictures."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats
from geosample.errors import RepairWarning, warn
from geosample.io.read.files import reading
from geosample.io.read.shapes import Voxels

PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")
_PICTURE_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")
_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601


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

"""Reading arrays and pictures."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats
from geosample.io.read import reading

PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")
_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601


def read_array(path: str | os.PathLike[str]) -> NDArray[Any]:
    """The array in a .npy file. Nothing is unpickled."""
    with reading(path) as file, file.open("rb") as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def read_picture(path: str | os.PathLike[str]) -> tuple[Floats, Floats]:
    """Brightness and opacity, from 0 to 1, indexed [x, y] with y upward as a viewer shows it.

    Pictures of 32-bit integers or floats hold measurements, and keep their values.
    """
    from PIL import Image, ImageOps

    with reading(path) as file, Image.open(file) as stored:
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

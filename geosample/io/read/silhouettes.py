"""The shape that a picture shows: what stands out from its background."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Bools
from geosample.errors import RepairWarning, warn
from geosample.io.read.pictures import Picture, placed_picture, read_picture
from geosample.io.read.shapes import Voxels
from geosample.io.read.voxels import read_saved_tiff

_NEAR_WHITE = 0.98  # as in SVG
_FEW_LEVELS = 32  # shades this close to the background are label numbers, and never a blend
_BLOCK = 17  # pixels, over which JPEG spreads its noise


def read_silhouette(file: Path) -> Voxels:
    if (saved := read_saved_tiff(file)) is not None:
        return saved
    picture = read_picture(file)
    mask, box = placed_picture(_foreground_mask(picture), picture.to_map)
    return Voxels(mask, box[0], box[1], picture.crs)


def _foreground_mask(picture: Picture) -> Bools:
    """The mask of the pixels that belong to the shape."""
    is_opaque = picture.opacity >= 0.5
    if picture.is_data:
        return np.asarray(is_opaque & picture.channels.any(axis=-1))
    if _border_pixels(is_opaque).mean() < 0.5:
        return is_opaque
    colours = np.unique(_colour_codes(picture.channels), return_inverse=True)[1].reshape(
        is_opaque.shape
    )
    if not is_opaque.all() and not np.ptp(colours[is_opaque]):  # one colour, cropped close
        return is_opaque
    background = np.bincount(_border_pixels(colours)).argmax()
    is_plain = np.mean(_border_pixels(colours) == background) > 0.5 and not picture.is_lossy
    shade = (
        picture.channels[colours == background][0]
        if is_plain
        else _background_colour(picture.channels)
    )
    difference = np.abs(picture.channels - shade.astype(float)).max(axis=-1) * is_opaque
    shape = _flat_colour_mask(picture, colours, difference, shade) if is_plain else None
    is_faint = False
    if shape is None:
        shape = difference > difference.max() / 2
        is_faint = (
            _erode_mask(~shape & (difference > difference.max() / 6)).sum() > shape.sum() / 10
        )
    if _border_pixels(shape).mean() > 0.1 or shape.mean() > 0.75 or is_faint:
        brightness = picture.brightness
        is_dark = brightness[shape].mean() < brightness[~shape].mean() if shape.any() else True
        warn(
            f"The picture's ground is not plain to see. The {'dark' if is_dark else 'light'} part "
            "was taken; to choose, use Mask.",
            RepairWarning,
        )
    return shape


def _flat_colour_mask(
    picture: Picture, colours: NDArray[Any], difference: NDArray[Any], background: NDArray[Any]
) -> Bools | None:
    """The mask of every label or flat colour but the background, or None if the picture is shaded.

    `colours` numbers each pixel's colour, and `difference` is its distance from `background`.
    """
    from scipy.ndimage import maximum_filter

    if picture.white > 1 and background.min() >= _NEAR_WHITE * picture.white:
        difference = difference * (picture.channels.min(axis=-1) < _NEAR_WHITE * picture.white)
    differs = difference > 0
    if picture.channels.dtype.kind != "f" and difference.max() <= _FEW_LEVELS:
        return np.asarray(differs)
    same = np.ones(np.subtract(colours.shape[:2], 1).tolist() + list(colours.shape[2:]), bool)
    for corner in (colours[1:, :-1], colours[:-1, 1:], colours[1:, 1:]):
        same &= corner == colours[:-1, :-1]
    pixels = np.bincount(colours.ravel())
    is_flat = (np.bincount(colours[:-1, :-1][same], minlength=len(pixels)) >= pixels / 4)[colours]
    if np.count_nonzero(_erode_mask(differs) & ~is_flat) > np.count_nonzero(differs) / 10:
        return None
    # The rest are blends along edges, each of which goes with the nearer side.
    return np.asarray(differs & (is_flat | (difference > maximum_filter(difference, _BLOCK) / 2)))


def _colour_codes(channels: NDArray[Any]) -> NDArray[Any]:
    """One number for each colour."""
    return channels[..., 0] if channels.shape[-1] == 1 else channels @ (65536.0 ** np.arange(3))


def _background_colour(channels: NDArray[Any]) -> NDArray[Any]:
    """The background colour of a shaded picture.

    It is the border's median or, in a grey picture, the extreme shade that is nearer to that.
    """
    median = np.median(_border_pixels(channels).reshape(-1, channels.shape[-1]), axis=0)
    if np.ptp(channels, axis=-1).any():
        return np.asarray(median)
    least, most = float(channels.min()), float(channels.max())
    return np.array([most if median[0] > (least + most) / 2 else least])


def _erode_mask(mask: Bools) -> Bools:
    """The pixels that are well within the mask: its erosion by a 5 by 5 square."""
    from scipy.ndimage import minimum_filter

    return np.asarray(minimum_filter(mask, 5, axes=(0, 1)))


def _border_pixels(picture: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([picture[0], picture[-1], picture[:, 0], picture[:, -1]], axis=None)

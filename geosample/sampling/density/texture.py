"""Densities painted on a model."""

import os
from typing import Any

import numpy as np

from geosample.errors import DensityError
from geosample.io.read.pictures import LUMA
from geosample.sampling.density.factors import Factor
from geosample.sampling.density.raster import Raster


class Texture(Factor):
    """A density on a mesh's surface, looked up in a picture by the mesh's texture coordinates.

    Args:
        picture: A path, a Pillow image, or an array of rows from the top down. It repeats beyond
            its edges. The weight is its brightness from 0 to 1, times its opacity.
        invert: Take its darkness instead.

    Raises:
        FileError: If the picture can't be read.
        DensityError: When it is used on a shape with no texture coordinates.

    Examples:
        >>> import geosample as gs, pyvista
        >>> right_half = Texture([[0, 1]])
        >>> bool(gs.sample_surface(pyvista.Plane(), 100, density=right_half).points[:, 0].min() > 0)
        True
    """

    def __init__(self, picture: Any, *, invert: bool = False) -> None:
        if isinstance(picture, str | os.PathLike):
            self._raster = Raster.from_image(picture, [0, 0], [1, 1], invert=invert)
            return
        rows = np.asarray(picture.convert("RGBA") if hasattr(picture, "convert") else picture)
        if rows.dtype.kind not in "biuf" or rows.ndim < 2 or rows.shape[2:] not in ((), (3,), (4,)):
            raise DensityError(
                f"A texture is a picture or an array of rows, not {rows.dtype} {rows.shape}."
            )
        shades = rows / (np.iinfo(rows.dtype).max if rows.dtype in (np.uint8, np.uint16) else 1)
        opacity = shades[..., 3] if rows.shape[2:] == (4,) else 1
        brightness = shades[..., :3] @ LUMA / LUMA.sum() if rows.ndim == 3 else shades
        weights = (
            np.nanmax(brightness, initial=1) - brightness if invert else brightness
        ) * opacity
        self._raster = Raster(weights[::-1].T, [0, 0], [1, 1])

    def __repr__(self) -> str:
        return f"<Texture of shape {self._raster.values.shape}>"

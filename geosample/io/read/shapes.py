"""What the readers return, where no library has a type for it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from geosample._arrays import Floats, Ints


@dataclass(frozen=True)
class Features:
    """Rows of shapely geometries (None where missing), their CRS, and their other columns."""

    geometry: Any
    crs: Any = None
    columns: dict[str, list[Any]] = field(default_factory=dict)


class Triangles(NamedTuple):
    vertices: Floats
    faces: Ints


class Voxels(NamedTuple):
    """A mask, and the corners of the box that it fills."""

    mask: NDArray[Any]
    lower: Any
    upper: Any

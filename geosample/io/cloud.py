"""Points on their way to a file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints, axis_names

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Cloud:
    """`(n, d)` points, and what is known of each."""

    points: Floats
    normals: Floats | None = None
    radii: Floats | None = None
    rows: Ints | None = None
    faces: Ints | None = None
    contacts: Ints | None = None
    crs: Any = None
    box: Floats | None = None
    periodic: tuple[bool, ...] | None = None
    count: int | None = None  # in all, if the `rest` of the points follow chunk by chunk
    rest: Iterable[Floats] = ()

    def __len__(self) -> int:
        return len(self.points) if self.count is None else self.count

    def parts(self) -> Iterator["Cloud"]:
        yield self
        for points in self.rest:
            yield Cloud(points, crs=self.crs)

    def coordinates(self, least: int = 1) -> Columns:
        """With zeros for those that it lacks of the `least` that a format needs."""
        return _by_axis(self.points, least)

    def attributes(self, least: int = 1) -> Columns:
        normals = {} if self.normals is None else _by_axis(self.normals, least)
        return {f"n{name}": axis for name, axis in normals.items()} | self.scalars()

    def scalars(self) -> Columns:
        known = {
            "radius": self.radii,
            "row": self.rows,
            "face": self.faces,
            "contacts": self.contacts,
        }
        return {name: column for name, column in known.items() if column is not None}

    def for_bare_columns(self) -> "Cloud":
        """Less the columns that readers would not expect where there are no names."""
        return replace(self, faces=None, contacts=None)

    def columns(self, least: int = 1) -> Columns:
        return self.coordinates(least) | self.attributes(least)


def _by_axis(vectors: Floats, least: int) -> Columns:
    axes = padded(vectors, least).T
    return dict(zip(axis_names(len(axes)), axes, strict=True))


def padded(points: Floats, dim: int) -> Floats:
    """Points with zeros added, if they have fewer than `dim` coordinates."""
    missing = dim - points.shape[1]
    return np.pad(points, [(0, 0), (0, missing)]) if missing > 0 else points

"""Points on their way to a file."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, axis_names
from geosample.errors import FileError

Columns = dict[str, NDArray[Any]]

NORMALS, COLOR = "Normals", "color"
STANDARD = (NORMALS, "radius", "row", "face", "contacts")  # these come first, in this order
_BARE = STANDARD[:3]  # those that are written where columns have no names


@dataclass(frozen=True)
class Cloud:
    """`(n, d)` points, and the `data` that has a row for each."""

    points: Floats
    data: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    crs: Any = None
    box: Floats | None = None
    periodic: tuple[bool, ...] | None = None
    count: int | None = None  # in all, if the `rest` of the points follow chunk by chunk
    rest: Iterable["Cloud"] = ()
    supplied: Collection[str] = ()  # the columns that came from the model, and not from the user
    up: str = "z"  # the model's upward axis

    def __len__(self) -> int:
        return len(self.points) if self.count is None else self.count

    @property
    def radii(self) -> Floats | None:
        return self.data.get("radius")

    def parts(self) -> Iterator["Cloud"]:
        yield self
        for part in self.rest:
            yield replace(part, data={name: part.data[name] for name in self.data})

    def coordinates(self, least: int = 1) -> Columns:
        """With zeros for those that it lacks of the `least` that a format needs."""
        return _by_axis(self.points, least)

    def attributes(self, least: int = 1) -> Columns:
        """The data as single columns. An array `v` of several has `v_0`, `v_1` and so on."""
        columns: Columns = {}
        for name, array in self.data.items():
            if name == NORMALS:
                split = {f"n{axis}": part for axis, part in _by_axis(array, least).items()}
            elif name == COLOR and array.dtype == np.uint8 and array.shape[1:] in ((3,), (4,)):
                split = dict(zip(("red", "green", "blue", "alpha"), array.T, strict=False))
            elif array.ndim > 1:
                split = {f"{name}_{i}": part for i, part in enumerate(as_table(array).T)}
            else:
                split = {name: array}
            columns = joined(columns, split)
        return columns

    def columns(self, least: int = 1) -> Columns:
        return joined(self.coordinates(least), self.attributes(least))

    def with_column_named(self, old: str, new: str | None) -> "Cloud":
        """With None, without it."""
        data = {new if name == old else name: self.data[name] for name in self.data}
        return replace(
            self,
            data={name: column for name, column in data.items() if name is not None},
            supplied=[*self.supplied, *filter(None, [new])],
            rest=(part.with_column_named(old, new) for part in self.rest),
        )

    def for_bare_columns(self) -> "Cloud":
        """Less the columns that readers would not expect where there are no names."""
        return replace(self, data={name: self.data[name] for name in _BARE if name in self.data})


def joined(first: Columns, second: Columns) -> Columns:
    for name in first.keys() & second.keys():
        raise unfit_column(name, "the file has another column of that name. Rename it")
    return first | second


class UnfitColumnError(FileError):
    column = why = ""


def unfit_column(name: str, why: str) -> FileError:
    error = UnfitColumnError(f"Can't write the column {name!r}: {why}.")
    error.column, error.why = name, why
    return error


def as_table(array: NDArray[Any]) -> NDArray[Any]:
    """With each row flat."""
    return array if array.ndim <= 2 else array.reshape(len(array), math.prod(array.shape[1:]))


def _by_axis(vectors: Floats, least: int) -> Columns:
    axes = padded(vectors, least).T
    return dict(zip(axis_names(len(axes)), axes, strict=True))


def padded(points: Floats, dim: int) -> Floats:
    """Points with zeros added, if they have fewer than `dim` coordinates."""
    missing = dim - points.shape[1]
    return np.pad(points, [(0, 0), (0, missing)]) if missing > 0 else points

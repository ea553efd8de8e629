"""Points and their columns, as the writers take them and the readers return them."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, axis_names
from geosample.errors import ArgumentError, FileError
from geosample.io.columns import NORMALS, component_names, layout_note
from geosample.io.point_formats import output_suffixes
from geosample.io.write.bodies import Bodies
from geosample.io.write.instances import Instances

Columns = dict[str, NDArray[Any]]

STANDARD = (NORMALS, "radius", "row", "face", "contacts")  # these come first, in this order


@dataclass(frozen=True)
class Cloud:
    """`(n, d)` points, and the `data` that has a row for each.

    Attributes:
        box: The `(2, d)` box that the points were drawn in.
        count: The number of points in all, if more follow in `rest`.
        rest: Further chunks of points, for a writer that streams.
        supplied: The names of the columns that came from the model, and not from the user.
        up: The model's upward axis.
        is_selection: Whether the user asked for these columns by name. If so, it is an error to
            leave one out.
        is_stipple: Whether the points are the dots of a picture, which need few digits.
        paper: The colour behind them in a drawing.
        instances: Works out how each point is turned and scaled, for a format that holds instances.
        has_models: Whether the user gave models for those.
        bodies: For a bed of grains, works them out as a simulation takes them, or gives None.
    """

    points: Floats
    data: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    crs: Any = None
    box: Floats | None = None
    periodic: tuple[bool, ...] | None = None
    count: int | None = None
    rest: Iterable["Cloud"] = ()
    supplied: Collection[str] = ()
    up: str = "z"
    is_selection: bool = False
    is_stipple: bool = False
    paper: str = "white"
    instances: Callable[[], Instances] | None = None
    has_models: bool = False
    bodies: Callable[[], Bodies | None] | None = None

    def __len__(self) -> int:
        return len(self.points) if self.count is None else self.count

    @property
    def radii(self) -> Floats | None:
        return self.data.get("radius")

    def complete_column(self, name: str) -> Floats | None:
        """The radii or the normals, for a format in which every point must have one if any does."""
        column = self.data.get(name)
        if column is not None and not np.isfinite(column).all():
            raise unfit_column(
                name,
                "it is NaN or infinite for some points, which this format can't express. Fill it "
                "in with with_data, or leave it out with columns=",
            )
        return column

    def note(self) -> str:
        """The layout note, from which a reader restores the dimension, types and period."""
        return layout_note(self.points.shape[1], self.data, self.periodic, self.box)

    def parts(self) -> Iterator["Cloud"]:
        """This chunk and then the rest, each with the columns that this one has."""
        yield self
        for part in self.rest:
            yield replace(part, data={name: part.data[name] for name in self.data})

    def coordinates(self, min_dim: int = 1) -> Columns:
        """A column for each axis, with columns of zeros to make up `min_dim` of them."""
        axes = padded(self.points, min_dim).T
        return dict(zip(axis_names(len(axes)), axes, strict=True))

    def attributes(self, min_dim: int = 1) -> Columns:
        """The data as single columns. An array `v` of several has `v_0`, `v_1` and so on."""
        columns: Columns = {}
        for name, array in self.data.items():
            if name == NORMALS:
                array = padded(array, min_dim)
            components = as_table(array).T if array.ndim > 1 else [array]
            split = dict(zip(component_names(name, array), components, strict=True))
            columns = merge_columns(columns, split)
        return columns

    def columns(self, min_dim: int = 1) -> Columns:
        return merge_columns(self.coordinates(min_dim), self.attributes(min_dim))

    def select(self, columns: str | Iterable[str] | None) -> "Cloud":
        """The cloud with only the columns that the user names, or as it is for None."""
        if columns is None:
            return self
        names = list(columns) if isinstance(columns, Iterable) else [columns]
        names = [columns] if isinstance(columns, str) else names
        for name in names:
            if not isinstance(name, str) or name not in self.data:
                raise ArgumentError(
                    f"There is no column {name!r}. Beside their coordinates, which are always "
                    f"written, the points have {list(self.data)}."
                )
        data = {name: self.data[name] for name in self.data if name in names}
        return replace(self, data=data, is_selection=True)

    def limited_to(self, names: Collection[str]) -> "Cloud":
        """The cloud with only those columns that a format has a place for."""
        check_columns_fit(self.data if self.is_selection else (), names)
        return replace(self, data={name: self.data[name] for name in names if name in self.data})

    def with_column_named(self, old: str, new: str | None) -> "Cloud":
        """The cloud with one of the model's columns renamed, or left out if `new` is None."""
        data = {new if name == old else name: self.data[name] for name in self.data}
        return replace(
            self,
            data={name: column for name, column in data.items() if name is not None},
            supplied=[*self.supplied, *filter(None, [new])],
            rest=(part.with_column_named(old, new) for part in self.rest),
        )


def check_columns_fit(wanted: Iterable[str], possible: Collection[str]) -> None:
    """Raise for a column that is wanted in a format that has places only for `possible`."""
    for name in wanted:
        if name not in possible:
            raise FileError(
                f"Can't write the column {name!r}: this format holds only {', '.join(possible)}. "
                f"Use one of {output_suffixes(named_only=True)}."
            )


def merge_columns(first: Columns, second: Columns) -> Columns:
    """Both sets of columns, which must not share a name."""
    for name in first.keys() & second.keys():
        raise unfit_column(name, "the file has another column of that name. Rename it")
    return first | second


class UnfitColumnError(FileError):
    """A format can't hold the column named `column`, for the reason `why`."""

    column = why = ""


def unfit_column(name: str, why: str) -> FileError:
    error = UnfitColumnError(f"Can't write the column {name!r}: {why}.")
    error.column, error.why = name, why
    return error


def as_table(array: NDArray[Any]) -> NDArray[Any]:
    """The array with at most two axes: each row is flattened."""
    return array if array.ndim <= 2 else array.reshape(len(array), math.prod(array.shape[1:]))


def padded(points: Floats, dim: int) -> Floats:
    """Points with zeros added, if they have fewer than `dim` coordinates."""
    missing = dim - points.shape[1]
    return np.pad(points, [(0, 0), (0, missing)]) if missing > 0 else points

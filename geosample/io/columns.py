"""What the writers and the readers of points agree on: the names of columns, and the layout note.

Most formats hold only single columns, pad the points to three dimensions, or lack a type for truth
values. The layout note is a comment that lets a reader undo that. It gives the dimension, and then
each column's name, type and row shape: `2D radius:float64 wet:bool stress:float32:2:2`. If some
axis wraps around, a last word gives the axes that do and the box: `periodic=TF@0.0,0.0,4.0,3.0`.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, axis_names

NORMALS, COLOR, ID, ORIENTATION = "Normals", "color", "id", "orientation"
NO_COLOR = (128, 128, 128, 0)  # transparent, and grey where opacity is ignored
CHANNELS = ("red", "green", "blue", "alpha")
GRAIN = "grain"  # it chooses among grains in place of `group`, once beds of several are joined
INSIDE, ACCEPTED = "inside", "accepted"  # of proposals
NOTE_KEY = "geosample"  # marks the layout note in a file

# The words that other programs put beside the name of an axis, as in "Position X" or "x_mm".
_AXIS_WORDS = re.compile(
    r"pos(ition)?|points?|coord(inate)?s?|cent(re|er|roid)|loc(ation)?|value|axis|utm"
    r"|[kcmunμµ]?m|met(re|er)s?|ft|in|px|deg(rees)?"
)
_AXIS_ALIASES = {"east": "easting", "north": "northing", "lon": "longitude", "lat": "latitude"}
_AXIS_ALIASES |= {"long": "longitude", "lng": "longitude", "elev": "elevation"}
_AXIS_ALIASES |= {name: name for name in [*_AXIS_ALIASES.values(), "x", "y", "z"]}
_REGROUPED = re.compile(
    r"(?i)[wrgb]|x\d+|n[xyzw]|nx\d+|normals?([_ .]?[xyz]|[_:]\d)?|(diffuse_)?(red|green|blue)|alpha"
    r"|rgba?|radi(us|i)\b.*|.*[_:]0"
)

# A spreadsheet runs a field that starts so, even in quotes. One that starts with apostrophes
# matches too, so that the apostrophe that guards it can be told from its own.
_FORMULA = re.compile(r"'*\s*[-+=@]")
_SIGNED_NUMBER = re.compile(r"[-+]((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)?")


def guarded_text(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would otherwise take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def unguarded_text(text: str) -> str:
    """The inverse of `guarded_text`."""
    return text[1:] if text[:1] == "'" and guarded_text(text[1:]) == text else text


def is_byte_color(name: str, array: NDArray[Any]) -> bool:
    """Whether this is the column of colours, as RGB or RGBA bytes."""
    return name == COLOR and array.dtype == np.uint8 and array.shape[1:] in ((3,), (4,))


def component_names(name: str, array: NDArray[Any]) -> list[str]:
    """The names of the single columns that an array is split into."""
    if name == NORMALS:
        return [f"n{axis}" for axis in axis_names(array.shape[1])]
    if is_byte_color(name, array):
        return list(CHANNELS[: array.shape[1]])
    if array.ndim > 1:
        return [f"{name}_{i}" for i in range(math.prod(array.shape[1:]))]
    return [name]


def split_complex(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Replace each complex array by its two parts, since a column holds real numbers."""
    split = {}
    for name, values in arrays.items():
        if values.dtype.kind != "c":
            split[name] = values
            continue
        for new_name, part in ((f"{name}_real", values.real), (f"{name}_imag", values.imag)):
            while new_name in arrays:
                new_name += "_1"
            split[new_name] = part.copy()
    return split


def without_unit(name: str) -> str:
    """The name in lower case, less a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]\s*$", "", name).strip().lower()


def axis_called(name: str) -> str | None:
    """The coordinate that a column's name stands for: "x" for "X (mm)" or ParaView's "Points:0"."""
    if numbered := re.fullmatch(r"Points[:_]([012])", name):
        return "xyz"[int(numbered[1])]
    words = re.findall(r"[^\W_]+", without_unit(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    words = [word for word in words if not _AXIS_WORDS.fullmatch(word)]
    return _AXIS_ALIASES.get(words[0]) if len(words) == 1 else None


def is_ambiguous_name(name: str) -> bool:
    """Whether a reader with no note might take this column for a coordinate, or for part of one."""
    return name != "radius" and bool(axis_called(name) or _REGROUPED.fullmatch(name))


class ColumnLayout(NamedTuple):
    """The dimension of the points, and for each column an empty array of its type and row shape."""

    dim: int
    templates: dict[str, NDArray[Any]]
    periodic: tuple[bool, ...] | None = None
    box: Floats | None = None  # given only with `periodic`


def layout_note(
    dim: int,
    columns: Mapping[str, NDArray[Any]],
    periodic: tuple[bool, ...] | None,
    box: Floats | None,
) -> str:
    """The note, in characters that are safe in the comments of every format."""
    words = [f"{dim}D"]
    for name, array in columns.items():
        kind = "str" if array.dtype.kind == "U" else array.dtype.name
        safe_name = quote(name, safe="", errors="replace").replace("-", "%2D")
        words.append(":".join([safe_name, kind, *map(str, array.shape[1:])]))
    if periodic and any(periodic) and box is not None:
        axes = "".join("FT"[wraps] for wraps in periodic)
        words.append(f"periodic={axes}@{','.join(map(repr, box.ravel().tolist()))}")
    return " ".join(words)


def parse_layout_note(note: object) -> ColumnLayout | None:
    """The layout that a note describes, or None if it is missing or is not understood."""
    entry = r"[^\s:]*:(str|bool|u?int(8|16|32|64)|float(16|32|64))(:[1-9]\d{0,3}){0,4}"
    if not isinstance(note, str) or not re.match(r"[1-9]\d{0,5}D(\s|$)", note):
        return None
    dim, *words = note.split()
    templates = {}
    for word in words:
        if re.fullmatch(entry, word):
            name, kind, *shape = word.split(":")
            templates[unquote(name)] = np.empty((0, *map(int, shape)), kind)
    layout = ColumnLayout(int(dim[:-1]), templates)
    if period := re.search(r"\speriodic=([TF]+)@(\S+)", note):
        with suppress(ValueError):  # it is damaged
            box = np.array(period[2].split(","), float).reshape(2, len(period[1]))
            return layout._replace(periodic=tuple(axis == "T" for axis in period[1]), box=box)
    return layout

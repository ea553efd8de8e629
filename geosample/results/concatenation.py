"""Joining several sets of points into one."""

import os
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats
from geosample.errors import ArgumentError, GeosampleError, GeosampleWarning, warn
from geosample.io.columns import COLOR, GRAIN, NO_COLOR, is_byte_color
from geosample.io.crs import Crs
from geosample.regions.kinds.primitives.curved import Ball
from geosample.regions.surface import Surface
from geosample.results.given import as_samples, report_without_run
from geosample.results.instances.frames import Anchors
from geosample.results.point_data import Column, Supplied
from geosample.results.provenance import Provenance
from geosample.results.samples import Samples

if TYPE_CHECKING:
    from geosample.results.beds.grains import Grain

# Integer columns that number or count things, and so are never negative.
_NUMBERING = "face triangle part cell row contacts bounces index id type".split()


def concatenate(results: Iterable[Any]) -> Samples:
    """Join sets of points, one after another, with every column.

    A column that only some of them have is filled in for the others: with "" if it is text, with
    -1 if it numbers things as `face` and `part` do, with transparent grey if it is `color`, and
    otherwise with NaN, which makes integers and truth values floats.

    Args:
        results: `Samples`, or anything else that `as_samples` takes.

    Returns:
        `Samples` whose column `group` is each point's place in `results`. They are periodic only if
        all are, in the same box. The report has the box around them all, and no volume or area.
        Beds keep their grains. If one has several, the column `grain` then chooses among them.

    Raises:
        ArgumentError: If there are none, or they differ in dimension or CRS, or in the shape or the
            kind of a column.

    Examples:
        >>> import geosample as gs
        >>> both = gs.concatenate([gs.sample("x^2 + y^2 < 1", 2), [[5, 5]]])
        >>> both.point_data["group"].tolist()
        [0, 0, 1]
    """
    parts = _parts_to_join(results)
    sizes = [len(part) for part in parts]
    tables = [part._all_columns() for part in parts]
    columns: dict[str, Column] = {}
    for name in dict.fromkeys(name for table in tables for name in table if name != "group"):
        pieces = [table.get(name) for table in tables]
        join = partial(_join_column, name, pieces, sizes)
        is_lazy = not any(isinstance(piece, np.ndarray) for piece in pieces)
        columns[name] = Supplied(join) if is_lazy else join()
    columns["group"] = np.repeat(np.arange(len(parts), dtype=np.int64), sizes)
    grains = _joint_grains(parts, columns)
    certified = all(part.report.certified for part in parts)
    joined = Samples(
        np.concatenate([part.points for part in parts]),
        report_without_run("concatenate", _joint_bounds(parts), sum(sizes), certified),
        periodic=_shared_periodicity(parts),
        crs=_shared_crs(parts),
        _provenance=_shared_provenance(parts),
        _anchors=_joint_anchors(parts),
        _grains=grains,
    )
    return joined._with_columns(joined.points, columns)


def _parts_to_join(results: Any) -> list[Samples]:
    is_one_cloud = isinstance(results, Samples | str | os.PathLike) or (
        getattr(results, "ndim", None) == 2
    )
    if is_one_cloud or not (isinstance(results, Iterable) or hasattr(results, "n_blocks")):
        raise ArgumentError(
            f"concatenate takes a list, such as [a, b], not one {type(results).__name__}."
        )
    parts: list[Samples] = []
    for place, result in enumerate(results):
        try:
            parts.append(as_samples(result))
        except GeosampleError as error:
            error.add_note(f"That is item {place} of the list.")
            raise
        if (dim := parts[-1].points.shape[1]) != parts[0].points.shape[1]:
            raise ArgumentError(
                f"Can't join points of different dimensions: item 0 is in "
                f"{parts[0].points.shape[1]}-D, and item {place} in {dim}-D."
            )
    if not parts:
        raise ArgumentError("There is nothing to concatenate: the list is empty.")
    return parts


def _joint_grains(parts: list[Samples], columns: dict[str, Column]) -> "tuple[Grain, ...] | None":
    """The grains of each part in turn, where spheres count as one. It may add to the `columns`."""
    if all(part._grains is None for part in parts):
        return None
    from geosample.results.beds.grains import Grain
    from geosample.results.beds.placement import grain_choices

    sphere = Grain.of(Ball(np.zeros(parts[0].points.shape[1]), 1))
    grains: list[Grain] = []
    choices = []
    for part in parts:
        added = part._grains or (sphere,)
        choices.append(len(grains) + grain_choices(added, part._all_columns(), len(part)))
        grains += added
    if len(grains) > len(parts) or GRAIN in columns:
        columns[GRAIN] = np.concatenate(choices)
    return tuple(grains)


def _joint_bounds(parts: list[Samples]) -> Floats:
    """The box around all the boxes. That of an empty array is a mere point, and is left out."""
    boxes = [p.report.bounds for p in parts if len(p) or np.ptp(p.report.bounds, axis=0).any()]
    corners = np.array(boxes or [parts[0].report.bounds])
    return np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])


def _shared_periodicity(parts: list[Samples]) -> tuple[bool, ...] | None:
    """A box that was read from a file may differ from the original by rounding."""
    box = parts[0].report.bounds
    tolerance = 4 * np.spacing(np.abs(box).max(axis=0))
    agree = all(
        part.periodic == parts[0].periodic and (np.abs(part.report.bounds - box) <= tolerance).all()
        for part in parts
    )
    if agree:
        return parts[0].periodic
    if crossing := [place for place, part in enumerate(parts) if _crosses_a_seam(part)]:
        warn(
            f"Item {crossing[0]} is a periodic bed, but the items don't all share its period, so "
            "the result is not periodic. Spheres that cross its sides lose their images. For the "
            "space that they fill, join the items' to_region() with |.",
            GeosampleWarning,
        )
    return None


def _crosses_a_seam(part: Samples) -> bool:
    if part.periodic is None or part.radii is None:
        return False
    lower, upper = part.report.bounds
    radii = (part.radii if part._grains is None else part._grain_bed().reaches)[:, None]
    is_across = (part.points - radii < lower) | (part.points + radii > upper)
    return bool((is_across & part.periodic).any())


def _shared_crs(parts: list[Samples]) -> Any:
    systems = {place: Crs.of(part.crs) for place, part in enumerate(parts) if part.crs is not None}
    if not systems:
        return None
    first = min(systems)
    for place, system in systems.items():
        if not system.matches(systems[first]):
            raise ArgumentError(
                f"Can't join points in different CRSs: item {first} is in "
                f"{systems[first].name[:60]}, and item {place} in {system.name[:60]}. Project "
                "them to one first."
            )
    if unplaced := [place for place, part in enumerate(parts) if part.crs is None and len(part)]:
        warn(
            f"Item {unplaced[0]} has no CRS, and was taken to be in {systems[first].name[:60]} "
            "like the others.",
            GeosampleWarning,
        )
    return parts[first].crs


def _shared_provenance(parts: list[Samples]) -> Provenance:
    """The region or surface to draw with the points, if they all came from the same one."""
    first, sources = parts[0]._provenance, [part._provenance for part in parts]
    if all(source.region is first.region and source.surface is first.surface for source in sources):
        return Provenance(first.region, first.surface, model_up=_shared_up(sources))
    # Each call takes its own snapshot of a mesh, so those are compared by value.
    if all(_are_one_mesh(source.mesh, first.mesh) for source in sources):
        are_on_it = all(part.faces is not None for part in parts)
        region = next((source.region for source in sources if source.region is not None), None)
        return Provenance(surface=first.mesh) if are_on_it else Provenance(region, first.surface)
    return Provenance(model_up=_shared_up(sources))


def _shared_up(sources: list[Provenance]) -> str:
    """Only a model's format can say that y is up, so it goes before the default."""
    return next((source.up for source in sources if source.up != "z"), "z")


def _are_one_mesh(a: Surface | None, b: Surface | None) -> bool:
    if a is None or b is None:
        return False
    arrays = ("vertices", "faces", "face_ids", "vertex_ids")
    return a is b or all(np.array_equal(getattr(a, name), getattr(b, name)) for name in arrays)


def _joint_anchors(parts: list[Samples]) -> Anchors | None:
    if all(part._anchors is None for part in parts):
        return None
    return Anchors.joined([part._anchors_now() for part in parts])


def _join_column(name: str, pieces: list[Column | None], sizes: list[int]) -> NDArray[Any]:
    """One column from its piece in each part. A piece is None where the part lacks the column."""
    arrays = {
        place: piece() if isinstance(piece, Supplied) else piece
        for place, piece in enumerate(pieces)
        if piece is not None
    }
    # An empty table may not know the types of its columns, so it has no say.
    arrays = {place: array for place, array in arrays.items() if len(array)} or arrays
    has_gaps = any(size and place not in arrays for place, size in enumerate(sizes))
    is_color = all(is_byte_color(name, array) for array in arrays.values())
    if is_color and (has_gaps or len({array.shape[1] for array in arrays.values()}) > 1):
        arrays = {
            place: np.pad(array, [(0, 0), (0, 4 - array.shape[1])], constant_values=255)
            for place, array in arrays.items()
        }
    _check_alike(name, arrays)
    dtype = np.result_type(*(array.dtype for array in arrays.values()))
    filler: Any = None
    if has_gaps:
        dtype, filler = (dtype, NO_COLOR) if is_color else _gap_filler(name, dtype)
    column = np.empty((sum(sizes), *arrays[min(arrays)].shape[1:]), dtype)
    for place, rows in enumerate(np.split(column, np.cumsum(sizes)[:-1])):
        if place in arrays:
            _check_fits(name, arrays[place], dtype)
            rows[...] = arrays[place]
        elif len(rows):
            rows[...] = filler
    return column


def _gap_filler(name: str, dtype: np.dtype[Any]) -> tuple[np.dtype[Any], Any]:
    """The type that a column with gaps takes, and the value that marks a gap."""
    if dtype.kind == "U":
        return dtype, ""
    if dtype.kind in "iu" and name in _NUMBERING:
        return np.dtype(np.int64), -1
    return dtype if dtype.kind == "f" else np.dtype(np.float64), np.nan


def _check_alike(name: str, arrays: dict[int, NDArray[Any]]) -> None:
    """Integers and floats are one kind. So are truth values, and floats that stand for them."""
    has_truths = any(array.dtype.kind == "b" for array in arrays.values())

    def describe(array: NDArray[Any]) -> str:
        kind = {"U": "text", "b": "truth values"}.get(array.dtype.kind, "numbers")
        if has_truths and array.dtype.kind == "f" and np.isnan(array).any():
            kind = "truth values" if np.isin(np.nan_to_num(array), (0, 1)).all() else kind
        if name == COLOR and array.dtype == np.uint8:
            kind = "bytes"
        return f"{kind} of shape {('n', *array.shape[1:])}".replace("'", "")

    first = min(arrays)
    expected = describe(arrays[first])
    for place, array in arrays.items():
        if describe(array) != expected:
            raise ArgumentError(
                f"Can't join the column {name!r}: it is {expected} in item {first}, and "
                f"{describe(array)} in item {place}. Make them alike with with_data."
            )


def _check_fits(name: str, array: NDArray[Any], dtype: np.dtype[Any]) -> None:
    if array.dtype.kind in "iu" and array.size:
        limit = 2**53 if dtype.kind == "f" else np.iinfo(dtype).max + 1
        if int(array.max()) >= limit or int(array.min()) < -limit:
            raise ArgumentError(
                f"Can't join the column {name!r}: its integers are too large for {dtype}, which it "
                "would become. Give every item that column, with one type, by with_data."
            )

"""Checks on the numbers that users pass."""

import math
import numbers
import os
import reprlib
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, axis_names
from geosample.errors import ArgumentError, GeosampleError, RegionError

Periodic: TypeAlias = bool | Sequence[bool]

_RESERVE = 2**27  # bytes


def finite_array(
    value: Any, name: str, *shape: int | None, error: type[GeosampleError] = RegionError
) -> Floats:
    """A float64 copy of `value`, checked to be finite and of `shape` (None is any length)."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=np.float64, order="C", ndmin=min(len(shape), 1))
    except (TypeError, ValueError, OverflowError):
        raise error(f"{name} must be real numbers, not {reprlib.repr(value)}.") from None
    if array.ndim != len(shape) or any(
        size == 0 or wanted not in (None, size)
        for size, wanted in zip(array.shape, shape, strict=True)
    ):
        sizes = ", ".join("n" if size is None else str(size) for size in shape)
        expected = f"have shape ({sizes}{',' * (len(shape) == 1)})" if shape else "be one number"
        raise error(f"{name} must {expected}, but has shape {array.shape}.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise error(
            f"{name} must be finite, but {name}{place or ''} is {array[tuple(place)]}. "
            "Remove or mend NaN and infinite values."
        )
    return array


def positive(value: Any, name: str, error: type[GeosampleError] = RegionError) -> float:
    """`value` as a finite float above zero."""
    number = float(finite_array(value, name, error=error))
    if number <= 0:
        raise error(f"{name} must be above 0, not {number:g}.")
    return number


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """`value` as an int. A whole float such as 1e6 will do."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < np.inf and value == int(value)):
        raise ArgumentError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def truth_value(value: Any, name: str) -> bool:
    """`value` as a bool. A number or a word won't do, since it may have been meant otherwise."""
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def periodic_axes(periodic: Any, dim: int) -> tuple[bool, ...]:
    """Whether each of `dim` axes wraps, from one truth value or from one for each axis."""
    flags = [periodic] * dim if isinstance(periodic, bool | np.bool_) else periodic
    flags = flags.tolist() if isinstance(flags, np.ndarray) else flags
    is_listed = isinstance(flags, list | tuple) and len(flags) == dim
    if not (is_listed and all(isinstance(flag, bool | np.bool_) for flag in flags)):
        raise ArgumentError(
            f"periodic must be True or False, or one of those for each of the {dim} axes, not "
            f"{reprlib.repr(periodic)}."
        )
    return tuple(map(bool, flags))


def horizontal_wraps(periodic: Any, dim: int) -> tuple[bool, ...]:
    """As `periodic_axes`, for particles that come down the last axis, which never wraps."""
    wraps = periodic_axes(periodic, dim)
    if wraps[-1] and np.ndim(periodic):
        raise ArgumentError(
            f"The last axis is upright, and can't be periodic. Give {(*wraps[:-1], False)}."
        )
    return (*wraps[:-1], False)


def machine_memory() -> float:
    """The bytes that this process may use: the machine's, or less in a container or a job."""
    return min(_memory_limits())


def free_memory() -> float:
    """The bytes that this process may still take, less a reserve for threads and compiling."""
    used = [0, 0, 0]
    with suppress(OSError):  # only Linux tells
        pages = Path("/proc/self/statm").read_text().split()
        used = [int(pages[column]) * os.sysconf("SC_PAGE_SIZE") for column in (0, 5, 1)]
    free = min(limit - taken for limit, taken in zip(_memory_limits(), used, strict=True))
    return max(free - _RESERVE, 0)


def _memory_limits() -> list[float]:
    """The caps on this process's address space, its data, and its resident memory."""
    if sys.platform == "win32":  # which doesn't say, but refuses too large an array by itself
        return [2.0**40] * 3
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return [*(cap if cap > 0 else math.inf for cap in caps), min(machine, _container_memory())]


@cache
def _container_memory(root: Path = Path("/")) -> float:
    """The least cap on this process's control group and those above it, in version 1 or 2."""
    caps = [math.inf]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (path := Path(group.lstrip("/")), *path.parents):
                with suppress(OSError, ValueError):  # no file, or "max"
                    caps.append(
                        int((root / "sys/fs/cgroup" / controllers / folder / name).read_text())
                    )
    return min(caps)


def check_memory(
    count: float,
    numbers_each: float,
    advice: str = "Ask for fewer at a time, as Sampler.stream does.",
    things: str = "points",
) -> None:
    """Refuse, before the work, `count` things that each need that many float64 and won't fit."""
    needed = 8 * count * numbers_each
    if needed > _RESERVE and needed > (free := free_memory()):
        raise ArgumentError(
            f"{count:.3g} {things} need {needed / 1e9:.3g} GB of memory. This process may use "
            f"{machine_memory() / 1e9:.3g} GB, of which {free / 1e9:.3g} GB is free. {advice}"
        )


def checked_box(lower: ArrayLike, upper: ArrayLike, dim: int) -> Floats:
    """Two corners as a `(2, d)` box with volume. A single number serves for every axis."""
    corners = {"lower": lower, "upper": upper}
    box = np.array(
        [finite_array(c if np.ndim(c) else [c] * dim, name, dim) for name, c in corners.items()]
    )
    if (wrong := box[0] >= box[1]).any():
        axis = int(wrong.argmax())
        raise RegionError(
            f"The box has no volume: {axis_names(dim)[axis]} runs from {box[0, axis]:.9g} to "
            f"{box[1, axis]:.9g}. Every lower must be below its upper."
        )
    return box

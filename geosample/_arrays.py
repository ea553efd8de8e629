"""Array types, and checks on the numbers that users pass.

The public interface holds points in rows, `(n, d)`. Inside the package they are `coords`,
C-contiguous `(d, n)`, so that each loop runs along one coordinate. The corners of cells,
`lower` and `upper`, are laid out the same way.
"""

import math
import numbers
import os
import reprlib
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geosample.errors import ArgumentError, GeosampleError, RegionError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.uint64]

LARGEST_LOG = 700  # of a float, with a little to spare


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


def machine_memory() -> float:
    """In bytes. Windows doesn't say, but refuses too large an array by itself."""
    if not hasattr(os, "sysconf"):
        return 2.0**40
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def check_memory(count: float, numbers_each: int) -> None:
    """Refuse an output of float64 that could never fit."""
    needed, memory = 8 * count * numbers_each, machine_memory()
    if needed > memory:
        raise ArgumentError(
            f"{count:.3g} points need {needed / 1e9:.3g} GB, and this machine has "
            f"{memory / 1e9:.3g} GB. Ask for fewer at a time, as Sampler.stream does."
        )


def exp(log: float) -> float:
    """The exponential, which is inf where `math.exp` would raise."""
    with np.errstate(over="ignore"):
        return float(np.exp(log))


def product(factors: Iterable[float]) -> float:
    """The product, which overflows or underflows only if the whole of it does."""
    fraction, exponent = 1.0, 0
    for factor in factors:
        fraction, shift = math.frexp(fraction * factor)
        exponent += shift
    return math.ldexp(fraction, exponent) if exponent <= 1024 else math.inf


def log_product(factors: Iterable[float]) -> float:
    return math.fsum(map(math.log, factors))


def bounding_box(points: Floats) -> Floats:
    """The `(2, d)` box of `(n, d)` points. Axis by axis, which NumPy does far faster."""
    return np.array([[axis.min() for axis in points.T], [axis.max() for axis in points.T]])


def extremes(coords: Floats) -> Floats:
    """Of `(d, n)` points, those that are least and greatest along each axis."""
    if not coords.size:
        return coords
    return coords[:, np.concatenate([coords.argmin(axis=1), coords.argmax(axis=1)])]


def everywhere(dim: int) -> Floats:
    """All of space, as a `(2, d)` box."""
    return np.repeat([[-np.inf], [np.inf]], dim, axis=1)


def axis_names(dim: int) -> list[str]:
    """The coordinates' names, as formulas and files have them."""
    return list("xyzw"[:dim]) if dim <= 4 else [f"x{axis + 1}" for axis in range(dim)]


def format_point(point: Floats) -> str:
    """A point as messages show it."""
    return "(" + ", ".join(f"{coordinate:.9g}" for coordinate in point) + ")"


def fixed_rng() -> np.random.Generator:
    """The generator for probes and pilots, so that set-up depends on the input alone."""
    return np.random.default_rng(0x6E05A)


def scatter(lower: Floats, upper: Floats, rng: np.random.Generator, each: int = 1) -> Floats:
    """`each` uniform points in every cell, cell after cell: `(d, m * each)`."""
    dim, count = lower.shape
    offsets = rng.random((dim, count, each)) * (upper - lower)[:, :, None]
    return (lower[:, :, None] + offsets).reshape(dim, count * each)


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

"""Array types, and small helpers on arrays.

The public interface holds points in rows, `(n, d)`. Inside the package they are `coords`,
C-contiguous `(d, n)`, so that each loop runs along one coordinate. The corners of cells,
`lower` and `upper`, are laid out the same way.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.uint64]

LARGEST_LOG = 700  # the logarithm of the largest float, less a little to spare


def exp(log: float) -> float:
    """The exponential, which is inf where `math.exp` would raise."""
    try:
        return math.exp(log)
    except OverflowError:
        return math.inf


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
    """The `(2, d)` box of `(n, d)` points. It goes axis by axis, which NumPy does far faster."""
    return np.array([[axis.min() for axis in points.T], [axis.max() for axis in points.T]])


def as_xyz(points: Floats, *, copy: bool = True) -> Floats:
    """`(..., d)` points as C-contiguous `(..., 3)`: padded with zeros, or cut to three axes.

    Without `copy`, an array that already has that layout is returned as it is.
    """
    is_ready = points.shape[-1] == 3 and points.dtype == float and points.flags.carray
    if is_ready and not copy:
        return points
    xyz = np.zeros((*points.shape[:-1], 3))
    xyz[..., : points.shape[-1]] = points[..., :3]
    return xyz


def moved(vertices: Floats, matrix: Floats) -> Floats:
    """The image of `(v, d)` vertices under a homogeneous matrix."""
    # Not by matmul, which may round equal vertices differently and so open a seam.
    image = np.zeros_like(vertices)
    for axis in range(vertices.shape[1]):
        image += vertices[:, axis, None] * matrix[:-1, axis]
    return np.asarray(image + matrix[:-1, -1])


def lengths(vectors: Floats) -> Floats:
    """The Euclidean lengths of `(d, n)` vectors."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", vectors, vectors)))


def unit_vectors(vectors: Floats) -> Floats:
    """`(d, n)` vectors scaled to length 1. A zero vector becomes NaN."""
    with np.errstate(all="ignore"):
        vectors = vectors / np.abs(vectors).max(axis=0)
        return np.asarray(vectors / lengths(vectors))


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each label that occurs, with the sorted indices that have it. Labels are 0 or more."""
    counts = np.bincount(labels)
    order = np.argsort(labels.astype(np.uint16) if len(counts) <= 2**16 else labels, kind="stable")
    ends = counts.cumsum()
    for label in np.flatnonzero(counts).tolist():
        yield label, order[ends[label] - counts[label] : ends[label]]


def spans(starts: Ints | int, sizes: Ints) -> Ints:
    """The concatenation of `range(start, start + size)` for each start and size."""
    return np.asarray((starts - sizes.cumsum() + sizes).repeat(sizes) + np.arange(sizes.sum()))


def extremes(coords: Floats) -> Floats:
    """The points among `(d, n)` coords that are least and greatest along each axis."""
    if not coords.size:
        return coords
    return coords[:, np.concatenate([coords.argmin(axis=1), coords.argmax(axis=1)])]


def everywhere(dim: int) -> Floats:
    """All of space, as a `(2, d)` box."""
    return np.repeat([[-np.inf], [np.inf]], dim, axis=1)


def cube_corners(dim: int) -> Floats:
    """The `(d, 2^d)` corners of the cube from -1 to 1."""
    return np.indices([2] * dim).reshape(dim, -1) * 2.0 - 1


def axis_names(dim: int) -> list[str]:
    """The coordinates' names, as formulas and files have them."""
    return list("xyzw"[:dim]) if dim <= 4 else [f"x{axis + 1}" for axis in range(dim)]


def format_point(point: Floats) -> str:
    """A point as messages show it."""
    return "(" + ", ".join(f"{coordinate:.9g}" for coordinate in point) + ")"


def aligned(rows: int, columns: int, kind: type[np.floating[Any]] = np.float64) -> NDArray[Any]:
    """As `np.empty`, but aligned to a cache line."""
    size, line = rows * columns * np.dtype(kind).itemsize, 64
    memory = np.empty(size + line, np.uint8)
    return memory[-memory.ctypes.data % line :][:size].view(kind).reshape(rows, columns)


def fixed_rng() -> np.random.Generator:
    """The generator for probes and pilots, so that set-up depends on the input alone."""
    return np.random.default_rng(0x6E05A)


def scatter(lower: Floats, upper: Floats, rng: np.random.Generator, each: int = 1) -> Floats:
    """Draw `each` uniform points in each of m cells. The `(d, m * each)` coords go cell by cell."""
    dim, count = lower.shape
    offsets = rng.random((dim, count, each)) * (upper - lower)[:, :, None]
    return (lower[:, :, None] + offsets).reshape(dim, count * each)

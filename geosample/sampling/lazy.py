"""A sampler's output as a Dask array."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

import numpy as np

from geosample._arrays import Floats
from geosample.errors import require


def lazy_array(rows: Callable[[int, int], Floats], count: int, size: int, dim: int) -> Any:
    """`rows(start, stop)` makes any part. It is one node of the graph, so a worker gets it once."""
    arrays = require("dask.array", "to_dask")
    name, starts = f"geosample-{uuid4().hex}", range(0, max(count, 1), size)
    sizes = tuple(min(size, count - start) for start in starts)
    graph: dict[Any, Any] = {(maker := f"prepared-{name}"): _Maker(rows)}
    for number, start in enumerate(starts):
        graph[name, number, 0] = (_Maker.make, maker, start, start + sizes[number])
    return arrays.Array(graph, name, (sizes, (dim,)), meta=np.empty((0, 0)))


class _Maker:
    """Hides a function from Dask, which would look into it or call it."""

    def __init__(self, rows: Callable[[int, int], Floats]) -> None:
        self._rows = rows

    def make(self, start: int, stop: int) -> Floats:
        return self._rows(start, stop)

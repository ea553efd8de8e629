"""Proposals in closed form: a cover whose one cell has the shape of a primitive."""

from typing import cast

import numpy as np

from geosample._arrays import Floats, Words
from geosample.regions import Region
from geosample.regions.verdicts import EDGE
from geosample.sampling.cells import Cells
from geosample.sampling.cover import Proposals
from geosample.sampling.streams import block_rng


class Direct:
    """Uniform points of `shape`, under the ceiling of the one cell of `cells`.

    Every point is still tested, since rounding may put one a hair outside.
    """

    unsure = 1.0

    def __init__(self, shape: Region, cells: Cells, weighted: bool) -> None:
        self._shape, self.cells, self._weighted = shape, cells, weighted
        self.factors = [float(cells.ceiling[0]), *(shape._volume_factors() or [])]

    def with_cells(self, cells: Cells) -> "Direct":
        return Direct(self._shape, cells, self._weighted)

    def open(self, key: Words, block: int) -> np.random.Generator:
        return block_rng(key, block)

    @property
    def uniforms(self) -> int:
        """The numbers that `place` takes for a proposal, some to spare."""
        return 2 * self._shape.dim + 2

    def place(self, u: Floats) -> Proposals:
        """Proposals from `(uniforms, n)` numbers. Even numbers give even points."""
        return self.propose(cast(np.random.Generator, _Given(u)), u.shape[1])

    def propose(self, stream: np.random.Generator, count: int) -> Proposals:
        coords = self._shape._draw(stream, count)
        height: Floats = (
            self.cells.ceiling * stream.random(count) if self._weighted else np.empty(0)
        )
        return Proposals(coords, np.full(count, EDGE, np.int8), np.zeros(count, np.uint32), height)


class _Given:
    """Stands in for a generator, and hands out the rows of `u` in turn."""

    def __init__(self, u: Floats) -> None:
        self._rows = iter(u)

    def random(self, shape: int | tuple[int, int]) -> Floats:
        if isinstance(shape, int):
            return np.array(next(self._rows))
        return np.array([next(self._rows) for _ in range(shape[0])])

    def standard_normal(self, shape: tuple[int, int]) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(self.random(shape) + 2.0**-53))

    def standard_exponential(self, shape: tuple[int, int]) -> Floats:
        return -np.log1p(-self.random(shape))

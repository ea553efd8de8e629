"""Proposals in closed form: a cover whose one cell has the shape of a primitive."""

import numpy as np

from geosample._arrays import Floats, Words
from geosample.regions import Region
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
        self.inside = cells.inside
        self.factors = [float(cells.ceiling[0]), *(shape._volume_factors() or [])]

    def with_cells(self, cells: Cells) -> "Direct":
        return Direct(self._shape, cells, self._weighted)

    def open(self, key: Words, block: int) -> np.random.Generator:
        return block_rng(key, block)

    def propose(self, stream: np.random.Generator, count: int) -> Proposals:
        coords = self._shape._draw(stream, count)
        height: Floats = self.cells.ceiling * stream.random(count if self._weighted else 0)
        return Proposals(coords, np.zeros(count, np.uint32), height, np.zeros(count, bool))

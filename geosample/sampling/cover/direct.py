"""Proposals in closed form: a cover whose one cell has the shape of a primitive."""

import numpy as np

from geosample._arrays import Floats, Words
from geosample.engine.streams import open_stream, uniforms
from geosample.regions.protocol import ClosedForm
from geosample.sampling.cells import Cells
from geosample.sampling.cover.protocol import Proposals
from geosample.spatial.verdicts import BOUNDARY


class DirectCover:
    """Uniform points of `shape`, under the envelope of the one cell of `cells`.

    Every point is still tested, since rounding may put one just outside.
    """

    unsure = 1.0

    def __init__(self, shape: ClosedForm, cells: Cells, weighted: bool) -> None:
        self._shape, self.cells, self._weighted = shape, cells, weighted
        self.factors = [float(cells.envelope[0]), *shape.volume_factors]
        self.uniforms = shape.uniforms + weighted

    def with_cells(self, cells: Cells) -> "DirectCover":
        return DirectCover(self._shape, cells, self._weighted)

    def open(self, key: Words, block: int) -> Words:
        return open_stream(key, block)

    def propose(self, stream: Words, count: int) -> Proposals:
        return self.place(uniforms(stream, self.uniforms, count))

    def place(self, u: Floats) -> Proposals:
        coords, count = self._shape.place(u[: self._shape.uniforms]), u.shape[1]
        height: Floats = self.cells.envelope * u[-1] if self._weighted else np.empty(0)
        verdicts = np.full(count, BOUNDARY, np.int8)
        return Proposals(coords, verdicts, np.zeros(count, np.uint32), height)

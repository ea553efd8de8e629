"""Hit-and-miss on one scrambled Sobol sequence, in place of random numbers."""

from typing import Any

import numpy as np

from geosample._arrays import Floats, Words
from geosample.sampling.cover import Cover, Proposals
from geosample.sampling.direct import Direct
from geosample.sampling.loop import Batch
from geosample.sampling.plan import Plan
from geosample.sampling.points import PointSource
from geosample.sampling.streams import block_rng


class SobolSource(PointSource):
    """The blocks of a run take up the sequence one after another, so it has one thread."""

    def __init__(self, plan: Plan, out: Floats | None = None) -> None:
        super().__init__(plan, 1, out)
        assert isinstance(plan.cover, Cover | Direct)
        self._cover, self._width = plan.cover, plan.cover.uniforms
        self._ahead = np.empty((self._width, 0))  # made, and not yet used

    def open(self, key: Words, block: int) -> Any:
        if block == 0:
            from scipy.stats import qmc

            self._engine = qmc.Sobol(self._width, bits=52, rng=block_rng(key, 0))
        return self._engine

    def _propose(self, stream: Any, count: int) -> Proposals:
        if (missing := count - self._ahead.shape[1]) > 0:
            made = stream.random(1 << (missing - 1).bit_length())  # scipy asks for a power of 2
            self._ahead = np.hstack([self._ahead, made.T])
        return self._cover.place(self._ahead[:, :count])

    def keep(self, batch: Batch, allowed: int, room: int, position: int) -> tuple[int, Floats]:
        used, rows = super().keep(batch, allowed, room, position)
        self._ahead = self._ahead[:, used:]
        return used, rows

"""Where points came from, which a picture of them shows too."""

from dataclasses import dataclass

import numpy as np

from geosample._arrays import Floats
from geosample.regions import Region
from geosample.regions.surface import Surface
from geosample.sampling.density import Density
from geosample.sampling.plan import Plan
from geosample.sampling.points import PointSource
from geosample.sampling.streams import LANES, PILOT_KEY

_MOST_MISSES = 2**17  # proposals
_MOST_CELLS = 50_000


@dataclass(frozen=True)
class Origin:
    shape: Region | Surface | None = None
    density: Density | None = None
    plan: Plan | None = None

    def cells(self) -> Floats:
        """`(m, 2, d)`: the cover, or an even share of one too fine to see."""
        assert self.plan is not None
        cells = self.plan.cover.cells
        return np.array([cells.lower, cells.upper]).transpose(2, 0, 1)[
            :: len(cells) // _MOST_CELLS + 1
        ]

    def misses(self, proposals: int) -> Floats:
        """Those of as many fresh proposals. A run doesn't keep its own."""
        assert self.plan is not None
        source = PointSource(self.plan, 1)
        count = (min(proposals, _MOST_MISSES) // LANES + 1) * LANES
        batch = source.try_batch(source.open(PILOT_KEY, 0), count)
        missed = ~batch.accepted if batch.offered is None else batch.offered & ~batch.accepted
        return np.asarray(batch.items.T[:proposals][missed[:proposals]])

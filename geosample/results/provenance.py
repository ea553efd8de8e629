"""Where points came from, which a picture of them shows too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from geosample._arrays import Floats
from geosample.regions.base import Region
from geosample.regions.surface import Surface


class Proposer(Protocol):
    """What made the proposals."""

    def boxes(self) -> Floats:
        """`(m, 2, d)`: the cells that it proposes in."""

    def misses(self, proposals: int) -> Floats:
        """`(k, d)`: those of as many fresh proposals. A run doesn't keep its own."""


@dataclass(frozen=True)
class Provenance:
    region: Region | None = None  # that the points are in
    surface: Surface | None = None  # that they are on
    density: Callable[[Floats], Floats] | None = None  # at `(d, n)` points
    proposer: Proposer | None = None
    is_stipple: bool = False  # their crowding is a picture, so they are drawn as ink


Origin = Provenance  # its name in pickles of format 1

"""Where points came from, which a picture of them shows too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from geosample._arrays import Bools, Floats
from geosample.regions.base import Region
from geosample.regions.surface import Surface


class Proposer(Protocol):
    """What made the proposals."""

    def boxes(self) -> Floats:
        """The `(m, 2, d)` corners of the cells that it proposes in."""

    def fresh_proposals(self, count: int) -> tuple[Floats, Bools, Bools]:
        """`(count, d)` proposals, since a run keeps none; which are inside; which are accepted."""


@dataclass(frozen=True)
class Provenance:
    region: Region | None = None  # the region that the points are in
    surface: Surface | None = None  # the surface that they are on
    density: Callable[[Floats], Floats] | None = None  # it takes `(d, n)` coordinates
    proposer: Proposer | None = None
    is_stipple: bool = False  # their density is a picture, so they are drawn as ink
    model_up: str = "z"  # the up axis of a model that is no longer at hand
    paper: str = "white"  # the colour behind a stipple

    @property
    def mesh(self) -> Surface | None:
        """The mesh that the points are on or in, as it was given."""
        mesh = self.surface
        if mesh is None and self.region is not None and self.region.dim == 3:
            mesh = self.region.surface()
        return mesh if mesh is not None and mesh.faces.shape[1] == 3 else None

    @property
    def up(self) -> str:
        """The axis that points up, by the convention of the model's format."""
        return self.model_up if (mesh := self.mesh) is None else mesh.looks.up


Origin = Provenance  # its name in pickles of format 1

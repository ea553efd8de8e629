"""What is in a picture, and the colours that both backends share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample.io.write.instances import Instances
from geosample.regions.base import Region
from geosample.regions.surface import Surface

POINTS = "#1f6fb2"
MISSES = "#e4572e"
REFUSED = "#f0b000"
REGION = "#9fb4c7"
LINES = "#4a5560"
COLOURS = "viridis"
DEPTHS = ["#1a4f9c", "#2f8ad8", "#7cc7f0"]  # from far to near


class Misses(NamedTuple):
    """Proposals that were not accepted, in order."""

    points: Floats
    is_refused: Bools  # by the density, though it is in the region
    hits_before: Ints  # how many of the scene's points came before it

    def take(self, rows: slice | Ints) -> Misses:
        return Misses._make(column[rows] for column in self)

    def by_colour(self) -> list[tuple[str, Floats]]:
        return [(MISSES, self.points[~self.is_refused]), (REFUSED, self.points[self.is_refused])]


@dataclass(frozen=True)
class Scene:
    points: Floats  # (n, d), with d at most 3
    bounds: Floats
    region: Region | None = None  # the region that the points are in
    surface: Surface | None = None  # the surface that they are on
    color: str | Floats | None = None  # one for all, `(n,)` values, or `(n, 3)` RGB from 0 to 1
    label: str = ""  # the title of the colour bar
    face_values: Floats | None = None  # painted on the `surface`, in place of the points
    size: float | None = None  # of a point, in pixels
    up: int = 2
    cut: Floats | None = None  # what lies in this direction from the middle is left out
    is_stipple: bool = False
    paper: str = "white"  # the colour behind a stipple
    radii: Floats | None = None
    instances: Instances | None = None  # drawn in place of the points
    box: bool = False
    cells: Floats | None = None  # (m, 2, d): the corners of the cover's cells
    misses: Misses | None = None

    @property
    def legend(self) -> list[tuple[str, str]]:
        """The name and the colour of each kind of proposal that is drawn."""
        if self.misses is None:
            return []
        names = {MISSES: "outside", REFUSED: "refused by the density"}
        kinds = [(names[colour], colour) for colour, each in self.misses.by_colour() if len(each)]
        if isinstance(self.color, np.ndarray):
            return kinds
        return [("accepted", self.color or POINTS), *kinds]

    def arrivals(self, share: float) -> tuple[int, Misses | None]:
        """How many points, and which misses, are among that share of all the proposals."""
        if self.misses is None:
            return round(share * len(self.points)), None
        count = round(share * (len(self.points) + len(self.misses.points)))
        places = self.misses.hits_before + np.arange(len(self.misses.points))
        missed = int(np.searchsorted(places, count))
        return count - missed, self.misses.take(slice(missed))

    def take(self, rows: slice | Ints) -> Scene:
        """The scene with only those of its points."""
        return replace(
            self,
            points=self.points[rows],
            color=self.color[rows] if isinstance(self.color, np.ndarray) else self.color,
            radii=None if self.radii is None else self.radii[rows],
            instances=None if self.instances is None else self.instances[rows],
        )

    @property
    def values(self) -> Floats | None:
        """The `(n,)` values that a colour map shows, if the points are coloured that way."""
        return self.color if isinstance(self.color, np.ndarray) and self.color.ndim == 1 else None

    def grid(self, count: int) -> tuple[list[Floats], Bools]:
        """The axes of a grid that reaches just beyond the bounds, and which nodes are inside."""
        assert self.region is not None
        shares = (np.arange(count) - 1.5) / (count - 4)
        axes = [low + shares * (high - low) for low, high in self.bounds.T]
        nodes = np.array(np.meshgrid(*axes, indexing="ij"))
        within = ((self.bounds[0] < nodes.T) & (self.bounds[1] > nodes.T)).all(axis=-1).T
        within[within] = self.region.contains(nodes[:, within].T)
        return axes, within

    @property
    def outline(self) -> Surface | None:
        """The faces or edges of the shape, if it has any."""
        return self.surface if self.region is None else self.region.surface()


def box_edges(boxes: Floats) -> Floats:
    """The `(12 m, 2, 3)` ends of the edges of `(m, 2, 3)` boxes."""
    corners = boxes[:, np.indices([2, 2, 2]).reshape(3, 8).T, np.arange(3)]
    edges = [(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit]
    return corners[:, edges].reshape(-1, 2, 3)

"""What strata can be made of: the cells of a region, or the whole of a closed form."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample.regions.protocol import ClosedForm
from geosample.sampling.cells import Cells
from geosample.sampling.cover.refine import can_cut, cell_limit
from geosample.sampling.target import Target
from geosample.sampling.volume.integrands import Integrands

Pieces = TypeVar("Pieces")


class Space(Protocol[Pieces]):
    """The `integrands` on a domain that is covered by pieces, which may reach beyond it.

    Each piece is the image of a box of parameters, under a map that keeps points uniform.
    """

    @property
    def integrands(self) -> Integrands: ...

    @property
    def dim(self) -> int:
        """The dimension of a piece."""

    @property
    def units(self) -> list[float]:
        """The factors that convert `sizes` to true volumes or areas."""

    @property
    def max_pieces(self) -> int: ...

    @property
    def is_black_box(self) -> bool:
        """Whether the domain's test calls a user's function."""

    def take(self, pieces: Pieces, rows: Ints) -> Pieces: ...

    def join(self, first: Pieces, second: Pieces) -> Pieces: ...

    def split(self, pieces: Pieces, halvings: int) -> Pieces:
        """Cut each into about `2**halvings`, and leave out those that miss the domain."""

    def can_split(self, pieces: Pieces) -> Bools: ...

    def sizes(self, pieces: Pieces) -> Floats: ...

    def are_whole(self, pieces: Pieces) -> Bools:
        """Which are proved to lie in the domain."""

    def ranges(self, pieces: Pieces) -> Floats:
        """Bounds on the integrands in each, as `Integrands.ranges` gives them."""

    def parameter_boxes(self, pieces: Pieces) -> tuple[Floats, Floats]:
        """The `(p, m)` lower and upper corners."""

    def values(
        self, pieces: Pieces, counts: Ints, u: Floats, is_excused: Bools
    ) -> tuple[Floats, int]:
        """The `(k, n)` integrands at `(p, n)` parameters, and how many are in the domain.

        The parameters come in runs, with `counts[i]` in piece i. A miss gets 0. `is_excused`
        is as in `Integrands.values`.
        """


@dataclass(frozen=True)
class CellSpace:
    """A region, covered by cells. Their parameters are the coordinates."""

    target: Target  # with no density
    integrands: Integrands

    @property
    def dim(self) -> int:
        return self.target.region.dim

    @property
    def units(self) -> list[float]:
        return [*np.ptp(self.target.box, axis=0).tolist(), self.integrands.unit]

    @property
    def max_pieces(self) -> int:
        return cell_limit(self.target.region) // 2

    @property
    def is_black_box(self) -> bool:
        return self.target.is_black_box

    def take(self, pieces: Cells, rows: Ints) -> Cells:
        return pieces[rows]

    def join(self, first: Cells, second: Cells) -> Cells:
        return first + second

    def split(self, pieces: Cells, halvings: int) -> Cells:
        return self.target.split(pieces, halvings, self.integrands.axes)

    def can_split(self, pieces: Cells) -> Bools:
        return can_cut(pieces, self.target.box)

    def sizes(self, pieces: Cells) -> Floats:
        return pieces.volume_fractions(self.target.box)

    def are_whole(self, pieces: Cells) -> Bools:
        return pieces.inside

    def ranges(self, pieces: Cells) -> Floats:
        return self.integrands.ranges(pieces.lower, pieces.upper)

    def parameter_boxes(self, pieces: Cells) -> tuple[Floats, Floats]:
        return pieces.lower, pieces.upper

    def values(
        self, pieces: Cells, counts: Ints, u: Floats, is_excused: Bools
    ) -> tuple[Floats, int]:
        is_inside = self.target.contains(u)
        hit_count = int(np.count_nonzero(is_inside))
        if not self.integrands.axes:  # they are constants, so one point gives them
            return self.integrands.values(u[:, :1], is_excused[:1]) * is_inside, hit_count
        hits = np.flatnonzero(is_inside)
        return self.integrands.values_at(hits, u.take(hits, axis=1), is_excused), hit_count


@dataclass(frozen=True)
class ClosedFormSpace:
    """A primitive as a single piece, in dimensions where cells can't close in on it.

    Intervals over its box would be far too wide there, so none are given.
    """

    shape: ClosedForm
    integrands: Integrands
    max_pieces = 1
    is_black_box = False

    @property
    def dim(self) -> int:
        return self.integrands.dim

    @property
    def units(self) -> list[float]:
        return [*self.shape.volume_factors]

    def take(self, pieces: Ints, rows: Ints) -> Ints:
        return pieces[rows]

    def join(self, first: Ints, second: Ints) -> Ints:
        return np.concatenate([first, second])

    def split(self, pieces: Ints, halvings: int) -> Ints:
        return pieces

    def can_split(self, pieces: Ints) -> Bools:
        return np.zeros(len(pieces), dtype=bool)

    def sizes(self, pieces: Ints) -> Floats:
        return np.ones(len(pieces))

    def are_whole(self, pieces: Ints) -> Bools:
        return np.ones(len(pieces), dtype=bool)

    def ranges(self, pieces: Ints) -> Floats:
        return np.full((2, len(self.integrands), len(pieces)), np.nan)

    def parameter_boxes(self, pieces: Ints) -> tuple[Floats, Floats]:
        return unit_boxes(self.shape.uniforms, len(pieces))

    def values(
        self, pieces: Ints, counts: Ints, u: Floats, is_excused: Bools
    ) -> tuple[Floats, int]:
        return self.integrands.values(self.shape.place(u), is_excused), u.shape[1]


def unit_boxes(dim: int, count: int) -> tuple[Floats, Floats]:
    return np.zeros((dim, count)), np.ones((dim, count))

"""Integrals by stratified sampling, of which a volume is the simplest.

A piece on which the integrands are constant counts exactly, and each other piece is a stratum. It
gets two random lattices of points, whose difference gives the error. Interval bounds steer the cuts
and the points toward the pieces that could be most wrong, so a narrow peak is found.
"""

import math
from typing import Generic, NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words, fixed_rng, log_product, product
from geosample._threads import ordered_map, worker_count
from geosample.engine.streams import block_rng
from geosample.engine.tally import Tally
from geosample.results.estimate import Estimate
from geosample.sampling.volume.kronecker import lattice_points, lattice_step
from geosample.sampling.volume.spaces import Pieces, Space

FIRST_ROUND = 2**16  # points

_POINTS_IN_A_PIECE = 96  # which then cost a few times as much as the piece did
_BATCH = 2**17  # numbers
_LONGEST_LATTICE = 2**12
_FEWEST_PAIRS = 128  # of lattices, so that their differences give a steady error
_PROBES = 16  # in a piece that has no bounds
_BLIND_SHARE = 0.05  # of its mean: how far a function is taken to vary unseen between its probes
_FEW_UNBOUNDED = 64  # so few pieces with no bounds may hold a pole, and are cut to the end
_SPECK = (
    1e-9  # of the domain: so small a piece has few floats, and a point may fall right on a pole
)
_SMALLEST = 1e-40  # of the domain
_SEEN_ENOUGH = 4  # points that span this fraction of a range have seen all that matters in it


class Integrals(NamedTuple):
    """The `(k,)` results of a round, in the units of the space's sizes."""

    values: Floats
    errors: Floats
    absolutes: Floats  # the integrals of the absolute values
    tally: Tally

    def estimate(self, number: int, units: list[float]) -> Estimate:
        value, error = float(self.values[number]), float(self.errors[number])
        if value > 0:
            factors = [value, *units]
            return Estimate.of_log(log_product(factors), error / value, product(factors))
        return Estimate(0.0 - product([-value, *units]), product([error, *units]))


class _LatticeStatistics(NamedTuple):
    """`(k, l)` statistics of the integrands on each of l lattices."""

    means: Floats
    absolute_means: Floats
    least: Floats
    most: Floats


class Strata(Generic[Pieces]):
    """The pieces that are left to sample, and the exact integrals over the others."""

    def __init__(self, space: Space[Pieces], pieces: Pieces) -> None:
        self.space, self._pieces = space, space.take(pieces, np.arange(0))
        count = len(space.integrands)
        self._exact, self._exact_absolutes = np.zeros((2, count))
        self._total_size = float(space.sizes(pieces).sum())
        self._sizes = np.empty(0)
        self._ranges = np.empty((2, count, 0))  # of the integrands, or 0, in each piece
        self._is_proved = np.empty((count, 0), dtype=bool)  # or else a range is only probed
        self._can_refine = True
        self._add(pieces)

    @property
    def _workers(self) -> int:
        is_black_box = self.space.is_black_box or self.space.integrands.is_black_box
        return 1 if is_black_box else worker_count()

    def _add(self, pieces: Pieces) -> None:
        space, sizes = self.space, self.space.sizes(pieces)
        if not len(sizes):
            return
        least, most = ranges = space.ranges(pieces)
        partial = ~space.are_whole(pieces)
        np.minimum(least, 0, out=least, where=partial)
        np.maximum(most, 0, out=most, where=partial)
        is_proved = np.isfinite(least) & np.isfinite(most)
        is_settled = (is_proved & (least == most)).all(axis=0)
        settled = least.compress(is_settled, axis=1) * sizes[is_settled]
        self._exact += settled.sum(axis=1)
        self._exact_absolutes += np.abs(settled).sum(axis=1)
        if len(blind := np.flatnonzero(~is_proved.all(axis=0))):
            counts = np.full(len(blind), _PROBES)
            probed = self._try(pieces, blind, counts, fixed_rng(), wants_ranges=True)[0]
            ranges[..., blind] = np.where(is_proved[:, blind], ranges[..., blind], probed[2:])
        kept = np.flatnonzero(~is_settled)
        self._pieces = space.join(self._pieces, space.take(pieces, kept))
        self._sizes = np.concatenate([self._sizes, sizes[kept]])
        self._ranges = np.concatenate([self._ranges, ranges.take(kept, axis=2)], axis=2)
        self._is_proved = np.hstack([self._is_proved, is_proved.take(kept, axis=1)])

    def _split(self, is_cut: Bools, halvings: int) -> None:
        cut, kept = self.space.take(self._pieces, np.flatnonzero(is_cut)), np.flatnonzero(~is_cut)
        self._pieces, self._sizes = self.space.take(self._pieces, kept), self._sizes[kept]
        self._ranges = self._ranges.take(kept, axis=2)
        self._is_proved = self._is_proved.take(kept, axis=1)
        self._add(self.space.split(cut, halvings))

    def _can_split(self) -> Bools:
        # Beside a pole at 0, floats would allow cuts until the values overflow.
        return self.space.can_split(self._pieces) & (self._sizes > _SMALLEST * self._total_size)

    def _uncertainties(self) -> Floats:
        """How wrong each piece could be, as a share of each whole integral, summed over those."""
        least, most = self._ranges * self._sizes
        totals = self._exact_absolutes + np.maximum(-least, most).sum(axis=1)
        shares = ((most - least) / np.where(totals > 0, totals, 1)[:, None]).sum(axis=0)
        # Probes may miss what varies in a piece, and most of all the domain's own edge.
        blind_shares = self._sizes / self._total_size * ~self._is_proved.all(axis=0)
        doubt = np.where(self.space.are_whole(self._pieces), _BLIND_SHARE, 1.0)
        return np.asarray(shares + doubt * blind_shares)

    def refine_for(self, points: int) -> None:
        """Split the most uncertain pieces, until their number suits that many points."""
        space = self.space
        wanted = min(points // _POINTS_IN_A_PIECE, space.max_pieces)
        self._can_refine = wanted < space.max_pieces and not space.is_black_box
        while len(self._sizes) and not self._is_proved.all():
            is_cut = ~self._is_proved.all(axis=0) & self._can_split()
            if not 0 < np.count_nonzero(is_cut) <= _FEW_UNBOUNDED:
                break
            self._split(is_cut, 3)
        while 0 < (count := len(self._sizes)) < 0.7 * wanted:
            uncertain = self._uncertainties() * self._can_split()
            if uncertain.sum() <= 1e-15:
                break
            is_heavy = uncertain > (uncertain / uncertain.sum() * uncertain).sum() / 3
            halvings = min(max((wanted // count).bit_length(), 1), max(3, 10 - count.bit_length()))
            self._split(is_heavy, halvings)

    def measure(self, points: int, key: Words) -> Integrals:
        """The integrals, from about that many points."""
        if not len(self._sizes):
            exact = self._exact.copy()
            return Integrals(exact, np.zeros(len(exact)), self._exact_absolutes.copy(), Tally())
        uncertain = self._uncertainties()
        # A piece has two lattices of two halves, so this is a quarter of its points.
        wanted = np.maximum(np.rint(uncertain / (uncertain.sum() or 1) * points / 4), 1)
        # A piece that is due very many points is tried in several pairs of lattices.
        longest = min(max(points // (4 * _FEWEST_PAIRS), 1), _LONGEST_LATTICE)
        pairs = np.ceil(wanted / longest).astype(np.int64)
        owners = np.repeat(np.arange(len(pairs)), pairs)
        counts = 2 * np.ceil(wanted / pairs).astype(np.int64)[owners]
        weights = (self._sizes / pairs)[owners]
        trials, hits = self._try_pairs(owners, counts, key)
        first, second = np.moveaxis(trials.means, 2, 0) * weights
        spread = np.hypot.reduce(first - second, axis=1) / 2
        # Add the variance of two more points, as far off as a value that none met could be. Then
        # all hits or all misses don't give an error of 0, and nor does a peak that was passed by.
        unseen = self._unseen_ranges(owners, trials.most.max(axis=2) - trials.least.min(axis=2))
        point_weights = (unseen * weights / (2 * counts)).max(axis=1)
        # What lies in the last speck around a pole is mostly beyond the reach of points.
        absolutes = trials.absolute_means.mean(axis=2) * weights
        at_poles = (absolutes * (~self._is_proved & self._are_specks(self._sizes))[:, owners]).sum(
            1
        )
        tried = 2 * int(counts.sum())
        return Integrals(
            self._exact + (first + second).sum(axis=1) / 2,
            np.hypot.reduce([spread, math.sqrt(2) * point_weights, at_poles]),
            self._exact_absolutes + absolutes.sum(axis=1),
            Tally(tried, tried, hits),
        )

    def _are_specks(self, sizes: Floats) -> Bools:
        return sizes < _SPECK * self._total_size

    def _unseen_ranges(self, owners: Ints, seen: Floats) -> Floats:
        """How far off a new value could be in each pair of lattices, whose values span `seen`."""
        widths = (self._ranges[1] - self._ranges[0]).take(owners, axis=1)
        is_whole = self.space.are_whole(self._pieces)[owners]
        proved = (widths - _SEEN_ENOUGH * seen * is_whole).clip(0)
        return np.where(self._is_proved.take(owners, axis=1), proved, seen)

    def _try_pairs(self, owners: Ints, counts: Ints, key: Words) -> tuple[_LatticeStatistics, int]:
        """Try two lattices in each owner. The statistics are `(k, l, 2)`."""
        width = max(self.space.dim, len(self.space.integrands))
        batch_of = counts.cumsum() * 2 * width // _BATCH
        batches = np.split(np.arange(len(owners)), np.flatnonzero(np.diff(batch_of)) + 1)
        # The ranges that are seen matter only in pieces that are whole, or have no bounds.
        wants_ranges = not self._is_proved.all() or self.space.are_whole(self._pieces).any()

        def try_batch(number: int) -> tuple[_LatticeStatistics, int]:
            rows = batches[number].repeat(2)
            rng = block_rng(key, number)
            return self._try(self._pieces, owners[rows], counts[rows], rng, bool(wants_ranges))

        found, hits = zip(*ordered_map(try_batch, range(len(batches)), self._workers), strict=True)
        joined = np.concatenate(found, axis=2).reshape(
            len(_LatticeStatistics._fields), -1, len(owners), 2
        )
        return _LatticeStatistics(*joined), sum(hits)

    def _try(
        self,
        pieces: Pieces,
        owners: Ints,
        counts: Ints,
        rng: np.random.Generator,
        wants_ranges: bool,
    ) -> tuple[_LatticeStatistics, int]:
        """Try a lattice of `counts[i]` points in each piece `owners[i]`, and count the hits."""
        pieces = self.space.take(pieces, owners)
        lower, upper = self.space.parameter_boxes(pieces)
        u = lattice_points(lower, upper, counts, rng.random(lower.shape), lattice_step(len(lower)))
        is_speck = self._are_specks(self.space.sizes(pieces))
        values, hits = self.space.values(pieces, counts, u, is_speck.repeat(counts))
        starts = counts.cumsum() - counts
        means = np.add.reduceat(values, starts, axis=1) / counts
        absolute_means, least, most = means, np.zeros_like(means), np.zeros_like(means)
        if values.min() < 0:
            absolute_means = np.add.reduceat(np.abs(values), starts, axis=1) / counts
        if wants_ranges:
            least, most = (f.reduceat(values, starts, axis=1) for f in (np.minimum, np.maximum))
        return _LatticeStatistics(means, absolute_means, least, most), hits

    def points_needed(self, points: int, error: float, goal: float) -> float:
        """How many points reach `goal` with a margin, if a round of `points` had `error`."""
        dim = self.space.dim
        # Finer pieces close in on the surface, and more points in a piece only stratify it.
        order = 2 * (dim - 1 if self._can_refine else dim) / (dim + 1)
        return points * math.pow(max(min(error, 10) / (0.9 * goal), 1.2), max(order, 1))

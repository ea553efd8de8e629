"""The ratio of target to proposal along one line: its peaks, and the three ways that it fails."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, format_point
from geosample.errors import BoundsWarning, EnvelopeError, warn
from geosample.stats.grids import FAR, NEAR, log_masses, log_sum, never_dies, outward
from geosample.stats.laws import UNDERFLOW, Distribution, LogTarget, within

_NOISE = 8 * float(np.finfo(np.float64).eps)  # of a logarithm, relative
_PEAKS, _ZOOM = 24, 8  # how many peaks are followed, and how much closer each round looks
_NEGLIGIBLE = np.log(1e-12)  # of the target's mass
_RARE = np.log(1e-9)  # of the proposal's


class MissedSupportError(EnvelopeError):
    """The proposal never draws where the target has mass."""


class Line:
    """The points `origin + t * direction`, and all that has been seen of them, in order of `t`.

    `scale` is the proposal's spread in `t`, about `centre`.
    """

    def __init__(
        self,
        target: LogTarget,
        proposal: Distribution,
        origin: Floats,
        direction: Floats,
        centre: float,
        scale: float,
    ) -> None:
        self._target, self._proposal = target, proposal
        self._origin, self._direction = origin[:, None], direction[:, None]
        self._centre, self._scale, self._discrete = centre, scale, proposal.is_discrete
        self._reach = proposal.support(proposal.dim)
        self.t, self.log_f, self.log_g = np.empty((3, 0))

    def points(self, t: Floats) -> Floats:
        return np.asarray(self._origin + self._direction * t)

    def look_at(self, t: Floats) -> None:
        new = np.setdiff1d(t[np.isfinite(t)], self.t)
        seen = _look(self._target, self._proposal, self._reach, self.points(new))
        at = np.searchsorted(self.t, new)
        self.t = np.insert(self.t, at, new)
        self.log_f, self.log_g = (
            np.insert(self.log_f, at, seen[0]),
            np.insert(self.log_g, at, seen[1]),
        )

    def look_everywhere(self, anchors: Floats, per_octave: int) -> None:
        """At every order of magnitude around the centre, and more thinly around each anchor."""
        field = self._target.field
        # Python's integers never overflow, so math.factorial would run for ever further out.
        far = 2.0**9 if self._discrete and field and field.is_slow else FAR
        around = outward(np.array([self._centre]), self._scale, per_octave, far)
        self._look_on_grid(
            np.concatenate([around, anchors, outward(anchors, self._scale, 2, min(far, 2**20))])
        )

    @property
    def ratio(self) -> Floats:
        return log_ratio(self._target, self.log_f, self.log_g)

    def climb(self) -> None:
        """Close in on the highest local peaks, down to the spacing of floats."""
        ratio = self.ratio
        walled = np.concatenate([[-np.inf], ratio, [-np.inf]])
        tops = np.flatnonzero((ratio > walled[:-2]) & (ratio >= walled[2:]))
        # Those that stand out from their neighbours may hide the most, whatever their height.
        rise = ratio[tops] - np.maximum(
            np.minimum(walled[tops], walled[tops + 2]), ratio[tops] - 50
        )
        tops = np.union1d(tops[np.argsort(-ratio[tops])[:_PEAKS]], tops[np.argsort(-rise)[:_PEAKS]])
        start, end = self.t[np.maximum(tops - 1, 0)], self.t[np.minimum(tops + 1, len(ratio) - 1)]
        best, trail, rows = self.t[tops], [], np.arange(len(tops))
        for _ in range(18 if len(tops) else 0):
            sides = [np.linspace(start, best, _ZOOM + 1)[:-1], np.linspace(best, end, _ZOOM + 1)]
            t = self._on_grid(np.concatenate(sides).T)
            seen = _look(self._target, self._proposal, self._reach, self.points(t.ravel()))
            top = log_ratio(self._target, *seen).reshape(t.shape).argmax(axis=1)
            start, best = t[rows, np.maximum(top - 1, 0)], t[rows, top]
            end = t[rows, np.minimum(top + 1, 2 * _ZOOM)]
            trail.append(t.ravel())
        self.look_at(np.concatenate([*trail, best]))

    def look_under_ceilings(self) -> None:
        """Let intervals point to peaks of a formula that are too narrow for any grid."""
        field, target = self._target.field, self._target
        if field is None or field.program is None or self._discrete:
            return
        likely = np.flatnonzero(self.log_g > self.log_g[np.isfinite(self.log_g)].max() - 60)
        t = self.t[likely][within(target.support, self.points(self.t[likely]))]
        start, end, best = t[:-1], t[1:], self.ratio.max()
        found = [t[:0]]
        for _ in range(14):
            ends = self.points(start), self.points(end)
            ceiling = field.ranges(np.minimum(*ends), np.maximum(*ends))[1]
            under = np.minimum(*map(self._proposal.log, ends))
            with np.errstate(all="ignore"):
                room = np.fmax((ceiling if target.is_log else np.log(ceiling)) - under, -np.inf)
            room[under == -np.inf] = -np.inf
            chosen = np.argsort(-room)[: min(256, np.count_nonzero(room > best + 1e-3))]
            if not len(chosen):
                break
            cuts = np.linspace(start[chosen], end[chosen], _ZOOM + 1)
            start, end, middles = cuts[:-1].ravel(), cuts[1:].ravel(), cuts[1:-1].ravel()
            found.append(self._on_grid(middles))
            seen = _look(target, self._proposal, self._reach, self.points(found[-1]))
            best = max(best, log_ratio(target, *seen).max())
        self.look_at(np.concatenate(found))

    def cut_to_proposal(self) -> tuple[bool, bool]:
        """Drop each side beyond the proposal where the target, read on, is no density at all.

        `2*x` with a uniform proposal is meant on that proposal's support. Returns which were cut.
        """
        drawn = np.flatnonzero(self.log_g > -np.inf)
        keep, cuts = np.ones(len(self.t), dtype=bool), []
        outward_sides = (np.arange(drawn[0])[::-1], np.arange(drawn[-1] + 1, len(self.t)))
        for side, beyond in enumerate(outward_sides):
            valid = np.logical_and.accumulate(~np.isnan(self.log_f[beyond]))
            self.log_f[beyond[~valid]] = -np.inf  # a formula ends where it turns negative or NaN
            tail = np.sort(beyond)
            is_cut = len(tail) > 1 and not self._target.stated[side].any()
            is_cut = is_cut and never_dies(
                self.t[tail], self.log_f[tail], self._centre, self._scale
            )
            keep[beyond] = not is_cut
            if is_cut:
                self._warn_if_cut_short(drawn[-side], beyond)
            cuts.append(is_cut)
        self.log_f[~keep] = -np.inf
        return cuts[0], cuts[1]

    def _warn_if_cut_short(self, edge: int, beyond: Ints) -> None:
        """If the target is still falling at the cut, the user may have meant it to run on."""
        height, around = self.log_f[edge], self.log_f[self.log_g > -np.inf]
        if not height > around[around < np.inf].max(initial=-np.inf) - 10:
            return
        near = beyond[np.abs(self.t[beyond] - self.t[edge]) < 8 * self._scale]
        if self.log_f[near].min(initial=np.inf) < height - 1:
            warn(
                f"The target was cut where the proposal ends, at {self.t[edge]:.9g}, "
                "though it goes on beyond. If that is meant, say so with support=(lower, upper).",
                BoundsWarning,
            )

    def forgive_rounding(self) -> None:
        """Look away from where `exp(x) - 1` and its like round to 0, if the ratio levels off."""
        infinite = np.flatnonzero((self.log_f == np.inf) & np.isfinite(self.log_g))
        if self._discrete or len(infinite) < 3 or np.ptp(self.t[infinite]) > 1e-9 * self._scale:
            return
        distance, ratio = np.abs(self.t - self.t[infinite[0]]) / self._scale, self.ratio
        near, far = (
            ratio[(distance > d) & (distance < 10 * d)].max(initial=-np.inf) for d in (1e-7, 1e-5)
        )
        if near < far + 1e-3:
            self.log_f[distance < 1e-7] = -np.inf

    def check_values(self) -> None:
        """Raise if the target is NaN or negative on a stretch where the proposal draws."""
        chance = log_masses(self.t, self.log_g, self._discrete)
        bad = np.isnan(self.log_f)
        if not self._discrete:  # a lone point, such as a 0/0, is never drawn
            bad &= np.roll(bad, 1) | np.roll(bad, -1)
        if log_sum(chance[bad]) > log_sum(chance[chance < np.inf]) + _RARE:
            raise self._target.fault(self._point(np.where(bad, chance, -np.inf).argmax()))

    def log_integral(self) -> float:
        masses = log_masses(self.t, self.log_f, self._discrete)
        return log_sum(masses[masses < np.inf])

    def check_support(self) -> None:
        """Raise if the target has mass where the proposal has none."""
        masses = log_masses(self.t, self.log_f, self._discrete)
        missed = self.log_g == -np.inf
        if not self._discrete:
            missed &= np.roll(missed, 1) & np.roll(missed, -1)
        # Where the proposal has only faded beyond what floats hold, that is a matter of tails.
        for edge, outward_step in self._last_of(self.log_g > -np.inf):
            if self.log_g[edge] < UNDERFLOW:
                missed[edge::outward_step] &= ~within(
                    self._reach, self.points(self.t[edge::outward_step])
                )
        if log_sum(masses[missed]) > self.log_integral() + _NEGLIGIBLE:
            place = format_point(self._point(np.where(missed, masses, -np.inf).argmax()))
            raise MissedSupportError(
                f"The proposal misses part of the target's support: it never draws near {place}, "
                "where the target is positive. Use a proposal that covers all of it or, to cut "
                "the target short, give support=(lower, upper)."
            )

    def tail_limit(self) -> float:
        """The most that the ratio tends to in the tails. Raises if it grows without end."""
        ratio, limit = self.ratio, -np.inf
        for edge, step in self._last_of(np.isfinite(ratio)):
            reach = self.t[edge] - self._centre
            is_faded = min(self.log_f[edge], self.log_g[edge]) < UNDERFLOW + 100
            is_open = is_faded or abs(reach) > 2**150 * self._scale
            if not is_open or reach * step < self._scale:
                continue
            known = np.isfinite(ratio)
            heights, out = ratio[known], (self.t[known] - self._centre) / reach
            far, middle, near = np.interp(
                self._centre + reach / np.array([1, 2, 4]), self.t[known], heights
            )
            rise, earlier = far - middle, middle - near
            if (np.diff(heights[out > 1 / 4]) * step < -1e-3).any():  # it swings: go by its crests
                crest, before = heights[out > 1 / 2].max(), heights[(out > 0) & (out <= 1 / 2)]
                rise, earlier = crest - before.max(initial=-np.inf) - 0.01, 0.0
            if rise > 1e-3 and rise > 0.8 * earlier:
                raise EnvelopeError(
                    "The proposal's tails are too light: the ratio of target to proposal grows "
                    f"without end toward {format_point(self._point(edge))}, so there is no finite "
                    "M. Use a proposal with heavier tails, such as a Student t of low degree."
                )
            if 0 < rise < 0.8 * earlier:  # it levels off as a geometric series does
                limit = max(limit, far + rise**2 / (earlier - rise))
        return float(limit)

    def check_poles(self) -> None:
        """Raise if the ratio keeps rising into one of its peaks as that is approached."""
        ratio = self.ratio
        walled = np.concatenate([[-np.inf], ratio, [-np.inf]])
        tops = np.flatnonzero((ratio > walled[:-2]) & (ratio >= walled[2:]))
        tops = tops[np.argsort(-ratio[tops])[:_PEAKS]]
        is_infinite = (self.log_f == np.inf) & np.isfinite(self.log_g)
        if not self._discrete and len(tops):
            size = np.abs(self.points(self.t[tops])).max(axis=0) / np.abs(self._direction).max()
            gap = np.maximum(
                64 * np.spacing(np.maximum(size, abs(self.t[tops]))), 4 * NEAR * self._scale
            )
            t = self.t[tops] + gap * np.outer([1, 2**7, 2**14], [-1, 1])[:, :, None]
            seen = _look(self._target, self._proposal, self._reach, self.points(t.ravel()))
            near, middle, far = log_ratio(self._target, *seen).reshape(t.shape).max(axis=1)
            with np.errstate(invalid="ignore"):
                is_pole = (
                    (near - middle > 1e-3) & (near - middle > (middle - far) / 2) & (far > -np.inf)
                )
            is_infinite &= np.roll(is_infinite, 1) & (self.log_g > UNDERFLOW / 20)  # an overflow
            is_infinite[tops[is_pole]] = True
        if is_infinite.any():
            raise pole(self._point(np.where(is_infinite, self.log_g, -np.inf).argmax()))

    def peak(self) -> Peak:
        top = int(self.ratio.argmax())
        return Peak(float(self.ratio[top]), self._point(top))

    def _point(self, index: int | np.intp) -> Floats:
        return self.points(self.t[index, None])[:, 0]

    def _last_of(self, marked: np.ndarray) -> list[tuple[int, int]]:
        """The outermost marked index on each side, and the step that leads on outward."""
        where: Ints = np.flatnonzero(marked)
        return [(int(where[0]), -1), (int(where[-1]), 1)] if len(where) else []

    def _on_grid(self, t: Floats) -> Floats:
        """Whole numbers if discrete, and never nearer to 0 than floats can be trusted."""
        if self._discrete:
            return np.rint(t)
        return np.where(abs(t) < NEAR * self._scale, 0.0, t)

    def _look_on_grid(self, t: Floats) -> None:
        self.look_at(self._on_grid(t))


class Peak(NamedTuple):
    log_ratio: float
    point: Floats


def pole(point: Floats) -> EnvelopeError:
    return EnvelopeError(
        f"The ratio of target to proposal is unbounded near {format_point(point)}, so there is no "
        "finite M: the target has a pole or overflows there, or the proposal falls to 0. Use a "
        "proposal that rises at least as fast, or give a large target as its logarithm."
    )


def log_ratio(target: LogTarget, log_f: Floats, log_g: Floats) -> Floats:
    """The least that the ratio can be, given rounding, and -inf where that is not known."""
    known = np.isfinite(log_f) & np.isfinite(log_g) & ~((log_g < -700) & (log_g > -746))
    if not target.is_log:
        known &= log_f > -690
    with np.errstate(invalid="ignore", over="ignore"):
        ratio, noise = log_f - log_g, _NOISE * (abs(log_f) + abs(log_g))
        return np.where(known & (noise < 1e-5 * (1 + abs(ratio))), ratio - noise, -np.inf)


def _look(
    target: LogTarget, proposal: Distribution, reach: Floats, coords: Floats
) -> tuple[Floats, Floats]:
    """The logarithms of both. A function may refuse what the proposal never draws."""
    log_g = np.fmax(proposal.log(coords), -np.inf)
    log_f = np.full(len(log_g), np.nan)
    drawn = within(reach, coords) & (log_g > -np.inf)
    likely = drawn & (log_g > UNDERFLOW / 10)
    log_f[likely] = target.unchecked(coords.compress(likely, axis=1))
    log_f[~likely] = target.where_defined(coords.compress(~likely, axis=1))
    return log_f, log_g

"""The ratio of target to proposal along one line, and the search for its peaks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.stats.distributions import Distribution
from geosample.stats.grids import NEAR, log_masses, log_sum, outward
from geosample.stats.targets import UNDERFLOW, LogTarget, is_denormal, within

_NOISE = 8 * float(np.finfo(np.float64).eps)  # of a logarithm, relative
_FAR = 2.0**200  # in units of the scale: as far as tails are followed
PEAKS = 24  # that are followed, and checked for being poles
_ZOOM = 8  # how much closer each round looks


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
        self.target, self.proposal = target, proposal
        self._provenance, self.direction = origin[:, None], direction[:, None]
        self.centre, self.scale = centre, scale
        self.discrete = proposal.is_discrete
        self.reach = proposal.support(proposal.dim)
        self.t, self.log_f, self.log_g = np.empty((3, 0))

    def points(self, t: Floats) -> Floats:
        return np.asarray(self._provenance + self.direction * t)

    def look_at(self, t: Floats) -> None:
        new = np.setdiff1d(t[np.isfinite(t)], self.t)
        log_f, log_g = self.glance(new)
        at = np.searchsorted(self.t, new)
        self.t = np.insert(self.t, at, new)
        self.log_f = np.insert(self.log_f, at, log_f)
        self.log_g = np.insert(self.log_g, at, log_g)

    def glance(self, t: Floats) -> tuple[Floats, Floats]:
        """The logarithms of both, not kept. A function may refuse what the proposal never draws."""
        coords = self.points(t)
        log_g = np.fmax(self.proposal.log(coords), -np.inf)
        log_f = np.full(len(log_g), np.nan)
        likely = within(self.reach, coords) & (log_g > UNDERFLOW / 10)
        log_f[likely] = self.target.unchecked(coords.compress(likely, axis=1))
        log_f[~likely] = self.target.where_defined(coords.compress(~likely, axis=1))
        return log_f, log_g

    def tops(self) -> Ints:
        """The local peaks of the ratio, the highest first."""
        ratio = self.ratio
        walled = np.concatenate([[-np.inf], ratio, [-np.inf]])
        tops = np.flatnonzero((ratio > walled[:-2]) & (ratio >= walled[2:]))
        return tops[np.argsort(-ratio[tops])]

    def look_everywhere(self, anchors: Floats, per_octave: int) -> None:
        """At every order of magnitude around the centre, and more thinly around each anchor."""
        field = self.target.field
        # Python's integers never overflow, so math.factorial would run for ever further out.
        far = 2.0**9 if self.discrete and field and field.is_slow else _FAR
        around = outward(np.array([self.centre]), self.scale, per_octave, far)
        beside = outward(anchors, self.scale, 2, min(far, 2**20))
        self.look_at(self._on_grid(np.concatenate([around, anchors, beside])))

    @property
    def ratio(self) -> Floats:
        return log_ratio(self.target, self.log_f, self.log_g)

    def climb(self) -> None:
        """Close in on the highest local peaks, down to the spacing of floats."""
        ratio, tops = self.ratio, self.tops()
        walled = np.concatenate([[-np.inf], ratio, [-np.inf]])
        # Those that stand out from their neighbours may hide the most, whatever their height.
        rise = ratio[tops] - np.maximum(
            np.minimum(walled[tops], walled[tops + 2]), ratio[tops] - 50
        )
        tops = np.union1d(tops[:PEAKS], tops[np.argsort(-rise)[:PEAKS]])
        start, end = self.t[np.maximum(tops - 1, 0)], self.t[np.minimum(tops + 1, len(ratio) - 1)]
        best = self.t[tops]
        rows = np.arange(len(tops))
        trail = []
        for _ in range(18 if len(tops) else 0):
            sides = [np.linspace(start, best, _ZOOM + 1)[:-1], np.linspace(best, end, _ZOOM + 1)]
            t = self._on_grid(np.concatenate(sides).T)
            seen = self.glance(t.ravel())
            top = log_ratio(self.target, *seen).reshape(t.shape).argmax(axis=1)
            start, best = t[rows, np.maximum(top - 1, 0)], t[rows, top]
            end = t[rows, np.minimum(top + 1, 2 * _ZOOM)]
            trail.append(t.ravel())
        self.look_at(np.concatenate([*trail, best]))

    def look_under_envelopes(self) -> None:
        """Let intervals point to peaks of a formula that are too narrow for any grid."""
        field, target = self.target.field, self.target
        if field is None or field.program is None or self.discrete:
            return
        likely = np.flatnonzero(self.log_g > self.log_g[np.isfinite(self.log_g)].max() - 60)
        t = self.t[likely][within(target.support, self.points(self.t[likely]))]
        start, end = t[:-1], t[1:]
        best = self.ratio.max()
        found = [t[:0]]
        for _ in range(14):
            ends = self.points(start), self.points(end)
            envelope = field.ranges(np.minimum(*ends), np.maximum(*ends))[1]
            under = np.minimum(*map(self.proposal.log, ends))
            with np.errstate(all="ignore"):
                room = np.fmax((envelope if target.is_log else np.log(envelope)) - under, -np.inf)
            room[under == -np.inf] = -np.inf
            chosen = np.argsort(-room)[: min(256, np.count_nonzero(room > best + 1e-3))]
            if not len(chosen):
                break
            cuts = np.linspace(start[chosen], end[chosen], _ZOOM + 1)
            start, end, middles = cuts[:-1].ravel(), cuts[1:].ravel(), cuts[1:-1].ravel()
            found.append(self._on_grid(middles))
            seen = self.glance(found[-1])
            best = max(best, log_ratio(target, *seen).max())
        self.look_at(np.concatenate(found))

    def log_integral(self) -> float:
        """Of the target, poles aside."""
        masses = log_masses(self.t, self.log_f, self.discrete)
        return log_sum(masses[masses < np.inf])

    def peak(self) -> Peak:
        top = int(self.ratio.argmax())
        return Peak(float(self.ratio[top]), self.point(top))

    def point(self, index: int | np.intp) -> Floats:
        return self.points(self.t[index, None])[:, 0]

    def _on_grid(self, t: Floats) -> Floats:
        """Whole numbers if discrete, and never nearer to 0 than floats can be trusted."""
        if self.discrete:
            return np.rint(t)
        return np.where(abs(t) < NEAR * self.scale, 0.0, t)


class Peak(NamedTuple):
    log_ratio: float
    point: Floats


def log_ratio(target: LogTarget, log_f: Floats, log_g: Floats) -> Floats:
    """The least that the ratio can be, given rounding, and -inf where that is not known."""
    known = np.isfinite(log_f) & np.isfinite(log_g) & ~is_denormal(log_g)
    if not target.is_log:
        known &= log_f > -690
    with np.errstate(invalid="ignore", over="ignore"):
        ratio, noise = log_f - log_g, _NOISE * (abs(log_f) + abs(log_g))
        return np.where(known & (noise < 1e-5 * (1 + abs(ratio))), ratio - noise, -np.inf)

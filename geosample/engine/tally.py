"""Counting proposals, and estimating the true rate of hits from the counts."""

from __future__ import annotations

import math
from dataclasses import dataclass

OPENING = 1024  # proposals that every run looks at, however few points it needs


@dataclass(frozen=True)
class Tally:
    drawn: int = 0  # points drawn from the cover
    proposed: int = 0  # those of them in the user's `proposal`, or all
    accepted: int = 0

    @property
    def acceptance(self) -> float:
        return self.accepted / self.proposed if self.proposed else math.nan

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.drawn + other.drawn, self.proposed + other.proposed, self.accepted + other.accepted
        )


def fair_counts(run: Tally, opening: Tally, ended_on_hit: bool) -> Tally:
    """The counts whose ratios are unbiased.

    A run that stops at its n-th hit flatters the rate, and leaving that hit out cures it exactly
    (Haldane, 1945). A run shorter than the opening is judged by all of the opening.
    """
    if run.drawn <= opening.drawn:
        return opening
    if ended_on_hit and run.accepted > 1:  # one hit alone would be left as an estimate of 0
        return run + Tally(-1, -1, -1)
    return run


def rate_error(counts: Tally, unsure: float) -> float:
    """The standard error of the rate of hits, where at most the share `unsure` can miss."""
    # Two more of each (Agresti and Coull), so that no hits or no misses is not taken as certainty.
    trials = counts.drawn + 4
    hit, miss = (counts.accepted + 2) / trials, (counts.drawn - counts.accepted + 2) / trials
    return math.sqrt(hit * min(miss, unsure) / trials)

"""Accept-reject for distributions, and what to use when that is the wrong tool.

A target is a formula, a function or a scipy distribution. A proposal is a scipy distribution,
frozen or of the newer kind, or any object with the same methods.
"""

from geosample.stats.adaptive import arms, ars
from geosample.stats.checks import Check, check
from geosample.stats.draws import DrawReport, Draws
from geosample.stats.envelopes import Tuned, envelope, tune
from geosample.stats.markov import metropolis
from geosample.stats.named import gamma, truncated_normal
from geosample.stats.objects import conditioned
from geosample.stats.reject import rejection
from geosample.stats.weights import WeightedEstimate, importance

__all__ = [
    "Check",
    "DrawReport",
    "Draws",
    "Tuned",
    "WeightedEstimate",
    "arms",
    "ars",
    "check",
    "conditioned",
    "envelope",
    "gamma",
    "importance",
    "metropolis",
    "rejection",
    "truncated_normal",
    "tune",
]

"""Checking that a proposal's draws follow its own density, on which rejection rests.

One Metropolis step under the density leaves true draws as they were. So as many cross any cut
upward as downward, which a sign test can judge: in any dimension, and with no normalising.
"""

import numpy as np

from geosample._arrays import Floats, fixed_rng, format_point
from geosample.errors import EnvelopeError
from geosample.stats.distributions import Distribution

_LEAST, _MOST = 2**12, 2**16  # draws
_PILOT = 512  # further draws, which set the steps and the cuts
_CUTS = (0, 0.02, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.98, 1)
_MOST_AXES = 16
_ALARM = 1e-12  # for each cut
_STRAYS = 0.01  # the share of draws that rounding may put where the density is 0


def check_draws(proposal: Distribution, wanted: int) -> None:
    """The more draws are `wanted`, the smaller the disagreement that is found."""
    from scipy.special import bdtr

    rng, count = fixed_rng(), min(max(wanted, _LEAST), _MOST)
    pilot, before = np.hsplit(proposal.draw(rng, _PILOT + count), [_PILOT])
    log_before = proposal.log(before)
    if np.mean(strays := ~(log_before > -np.inf)) > _STRAYS:
        point = format_point(before[:, strays.argmax()])
        raise _disagreement(f"it draws {point}, where its density is 0")
    # The difference of two draws is as likely as its opposite, and is of the right size.
    first, second = rng.integers(_PILOT, size=(2, count))
    steps = pilot[:, first] - pilot[:, second]
    if not proposal.is_discrete:
        steps *= 2 ** rng.uniform(-2, 1, count)
    log_after = proposal.log(after := before + steps)
    with np.errstate(invalid="ignore"):
        moves = log_after - log_before > -rng.standard_exponential(count)
    moves &= np.isfinite(log_before) & np.isfinite(log_after)
    if proposal.is_discrete:  # between values such as 0.1, rounding may bar the way back
        moves &= (after - steps == before).all(axis=0)

    def measures(coords: Floats, logs: Floats) -> Floats:
        return np.vstack([coords[:_MOST_AXES], logs])

    cuts = np.quantile(measures(pilot, proposal.log(pilot)), _CUTS, axis=1, method="nearest")
    was_above = measures(before, log_before)[:, moves] > cuts[..., None]
    is_above = measures(after, log_after)[:, moves] > cuts[..., None]
    up, down = (is_above & ~was_above).sum(axis=2), (was_above & ~is_above).sum(axis=2)
    chances = bdtr(np.minimum(up, down), up + down, 0.5)
    if chances.min() < _ALARM:
        worst = np.unravel_index(chances.argmin(), chances.shape)
        side = "below" if up[worst] > down[worst] else "above"
        what = "log density" if worst[1] == cuts.shape[1] - 1 else f"coordinate {worst[1] + 1}"
        raise _disagreement(f"too many of them have their {what} {side} {cuts[worst]:.6g}")


def _disagreement(finding: str) -> EnvelopeError:
    return EnvelopeError(
        f"The proposal's draws disagree with its density: {finding}. The result would be biased. "
        "Use another proposal; scipy's circular ones do this when given a loc or a scale."
    )

"""One goodness-of-fit harness for every sampler. Expected counts never come from geosample.

Each check raises a false alarm about once in a million runs, so no seed is lucky.
"""

from functools import cache

import numpy as np
from scipy import stats

import geosample as gs

ALARM = 1e-6
SIGMAS = stats.norm.isf(ALARM / 2)
_AT_ONCE = 2**15  # nodes, which stay in the cache
_LEAST_EXPECTED = 25  # in a bin, for the chi-square law to hold so far into its tail


def assert_counts(observed, weights):
    """Counts in bins follow the given weights: neither too rough nor too smooth."""
    observed, weights = np.ravel(observed), np.ravel(weights)
    expected = weights / weights.sum() * observed.sum()
    rare = expected < _LEAST_EXPECTED
    pooled = stats.poisson(expected[rare].sum())
    assert pooled.ppf(ALARM / 10) <= observed[rare].sum() <= pooled.isf(ALARM / 10), "rare bins"
    statistic = ((observed - expected)[~rare] ** 2 / expected[~rare]).sum()
    freedom = np.count_nonzero(~rare) - (not expected[rare].any())
    assert freedom > 0
    assert stats.chi2.sf(statistic, freedom) > ALARM, f"chi-square {statistic:.1f} on {freedom}"
    if freedom > 20:
        assert stats.chi2.cdf(statistic, freedom) > ALARM / 10, "too even to be independent"


def assert_uniform(u):
    """Points that an exact map has taken to the unit cube fill it evenly, coarsely and finely."""
    u = np.reshape(u, (len(u), -1))
    assert ((u >= -1e-9) & (u <= 1 + 1e-9)).all(), "outside the support"
    for total in (8, len(u) // 100):
        side = max(2, int(total ** (1 / u.shape[1])))
        counts = np.histogramdd(u.clip(0, 1), side, [(0, 1)] * u.shape[1])[0]
        assert_counts(counts, np.ones_like(counts))


@cache
def _sobol_nodes(dim, bins):
    """2^21 points of the unit cube, and the bin of a regular grid that each lies in."""
    nodes = np.asfortranarray(stats.qmc.Sobol(dim, seed=1).random_base2(21))
    return nodes, np.ravel_multi_index((nodes.T * bins).astype(int), [bins] * dim).astype(np.int32)


def assert_follows(points, weight, box, bins=200):
    """Points follow `weight`, a function of (n, d) points, as integrated by 2^21 Sobol points."""
    dim, (lower, upper) = points.shape[1], np.asarray(box, dtype=float)
    side = max(2, round(bins ** (1 / dim)))
    observed = np.histogramdd(points, side, np.transpose(box))[0]
    assert observed.sum() == len(points), "outside the box"
    nodes, places = _sobol_nodes(dim, side)
    expected = np.zeros(side**dim)
    for start in range(0, len(nodes), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        weights = weight(lower + nodes[rows] * (upper - lower)) * 1.0
        expected += np.bincount(places[rows], weights, side**dim)
    assert_counts(observed, expected)


def assert_mean(values, expected):
    error = np.std(values) / np.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= SIGMAS * error


def assert_estimate(estimate, expected, rtol=1e-12):
    """Within its own error bar of a value that is itself known to `rtol`."""
    assert abs(estimate.value - expected) <= SIGMAS * estimate.stderr + rtol * expected
    assert estimate.stderr < 0.2 * expected


def assert_law(values, law):
    """Values of one variable follow a scipy distribution."""
    if hasattr(law, "pmf"):
        assert_counts(
            np.bincount(values, minlength=1000), law.pmf(np.arange(max(1000, max(values) + 1)))
        )
    else:
        assert_uniform(law.cdf(values))


def assert_fills_formula(samples, formula, volume, to_cube):
    """`to_cube` maps the formula's region onto the unit cube, and keeps ratios of volumes."""
    assert_uniform(np.column_stack(to_cube(*samples.points.T)).clip(0, 1))
    assert gs.Implicit(formula).contains(samples.points).all()
    assert_estimate(samples.report.volume, volume)
    assert samples.report.certified

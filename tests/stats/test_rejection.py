"""Rejection, and the search for its envelope."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats

import geosample as gs
from geosample.stats import envelope, rejection, tune
from tests.harness import assert_counts, assert_estimate, assert_law, assert_mean, assert_uniform

N = 200_000
UNIFORM, CIRCLE = stats.uniform(), stats.uniform(-np.pi, 2 * np.pi)


class Lifetimes:
    """The sum of exponential lifetimes with rates 1 and 2."""

    def cdf(self, x):
        return np.expm1(-x) ** 2


def von_mises(kappa):
    return lambda x: np.exp(kappa * np.cos(x)) / (2 * np.pi * special.i0(kappa))


# The target, the proposal, M, and the law of the draws.
CASES = {
    "2x": ("2*x", UNIFORM, 2, stats.beta(2, 1)),
    "beta(2, 2)": (stats.beta(2, 2), UNIFORM, 1.5, stats.beta(2, 2)),
    "12x(1-x)^2": ("12*x*(1 - x)^2", UNIFORM, 16 / 9, stats.beta(2, 3)),
    "4x^3": (lambda x: 4 * x**3, UNIFORM, 4, stats.beta(4, 1)),
    "beta(2.5, 6)": (stats.beta(2.5, 6), UNIFORM, 2.626798, stats.beta(2.5, 6)),
    "half-normal": (stats.halfnorm(), stats.expon(), 1.315489, stats.halfnorm()),
    "logistic": (stats.logistic(), stats.laplace(), 2, stats.logistic()),
    "logistic formula": ("exp(-x) / (1 + exp(-x))^2", stats.laplace(), 2, stats.logistic()),
    "gamma(0.5)": (stats.gamma(0.5), stats.weibull_min(0.5), 1.448868, stats.gamma(0.5)),
    "lifetimes": ("where(x > 0, 2*(exp(-x) - exp(-2*x)), 0)", stats.expon(), 2, Lifetimes()),
    "semicircle": ("2/pi * sqrt(1 - x^2)", stats.uniform(-1, 2), 4 / np.pi, stats.semicircular()),
    **{
        f"von Mises {kappa}": (von_mises(kappa), CIRCLE, bound, stats.vonmises(kappa))
        for kappa, bound in [
            (0.5, 1.550303),
            (1, 2.147030),
            (2, 3.241404),
            (5, 5.448379),
            (10, 7.822686),
        ]
    },
    "scipy's von Mises": (stats.vonmises(2), CIRCLE, 3.241404, stats.vonmises(2)),
    "binomial": (stats.binom(10, 0.3), stats.randint(0, 11), 2.935107, stats.binom(10, 0.3)),
    "table": (
        lambda k: np.array([1, 2, 1])[k] * (k >= 0) / 4,
        stats.randint(0, 3),
        1.5,
        stats.binom(2, 0.5),
    ),
    "poisson": (stats.poisson(3), stats.geom(0.25, loc=-1), 128 / 3 * np.exp(-3), stats.poisson(3)),
    "newer kind": (stats.Normal(), stats.Normal(mu=0, sigma=2), 2, stats.norm()),
    "newer discrete": (
        stats.Binomial(n=4, p=0.3),
        stats.Binomial(n=4, p=0.5),
        1.4**4,
        stats.binom(4, 0.3),
    ),
    "normal under Cauchy": (stats.norm(), stats.cauchy(), np.sqrt(2 * np.pi / np.e), stats.norm()),
    "far and narrow": (stats.norm(1e6, 1e-3), stats.norm(1e6, 3e-3), 3, stats.norm(1e6, 1e-3)),
    "itself": (stats.t(3), stats.t(3), 1, stats.t(3)),
}


@pytest.mark.parametrize(("target", "proposal", "bound", "law"), CASES.values(), ids=CASES)
def test_the_least_bound_and_the_draws(target, proposal, bound, law):
    assert envelope(target, proposal) == pytest.approx(bound, rel=1e-6)
    draws = rejection(target, proposal, N, rng=0)
    report = draws.report
    assert draws.values.shape == (N,)
    assert_law(draws.values, law)
    assert_estimate(report.integral, 1)
    assert bound < report.bound < 1.01 * bound
    assert report.predicted_acceptance == pytest.approx(1 / report.bound, rel=1e-3)
    assert_mean(draws.trials, report.bound)


def test_trials_are_geometric_and_the_report_adds_up():
    draws = rejection("2*x", UNIFORM, N, bound=2, support=(0, 1), rng=0)
    report = draws.report
    assert_law(draws.trials, stats.geom(1 / 2))
    assert (report.n_accepted, report.n_proposed, report.bound) == (N, draws.trials.sum(), 2)
    assert report.trials_per_draw == pytest.approx(1 / report.acceptance)
    assert len(report.batch_acceptance) > 5
    assert np.median(report.batch_acceptance) == pytest.approx(0.5, abs=0.01)
    assert "predicted 0.5" in str(report)
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["bounds"] == [[0], [1]]


def test_a_coins_posterior_gives_back_its_integral():
    draws = rejection(lambda p: p**7 * (1 - p) ** 3, UNIFORM, N, rng=0)
    assert_law(draws.values, stats.beta(8, 4))
    assert_estimate(draws.report.integral, 1 / 1320)
    assert draws.report.predicted_acceptance == pytest.approx(0.340703, rel=2e-3)


def test_a_logarithm_that_no_float_could_hold():
    draws = rejection("7000*log(x) + 3000*log(1 - x)", UNIFORM, 20_000, log=True, rng=0)
    assert_law(draws.values, stats.beta(7001, 3001))
    evidence = draws.report.log_integral
    assert abs(evidence.value - special.betaln(7001, 3001)) < 5 * evidence.stderr < 0.05


def test_a_support_cuts_the_target_short():
    draws = rejection(stats.norm(), stats.expon(1), N, support=(1, 3), rng=0)
    assert_law(draws.values, stats.truncnorm(1, 3))
    assert_estimate(draws.report.integral, stats.norm.cdf(3) - stats.norm.cdf(1))


def test_a_correlated_pair():
    wide = stats.multivariate_normal([0, 0], 1.5)
    draws = rejection("exp(-(x^2 + y^2 + x*y))", wide, N, rng=0)
    x, y = draws.values.T
    assert draws.report.bound == pytest.approx(3 * np.pi, rel=2e-3)
    assert_mean(x * x, 2 / 3)
    assert_mean(x * y, -1 / 3)
    assert_uniform(stats.norm.cdf(np.c_[(x + y) / np.sqrt(2 / 3), (x - y) / np.sqrt(2)]))


@pytest.mark.slow
def test_twenty_dimensions_warn():
    target, wide = (stats.multivariate_normal(np.zeros(20), s**2) for s in (1, 1.5))
    assert envelope(target, wide) == pytest.approx(1.5**20, rel=1e-6)
    with pytest.warns(gs.DimensionWarning):
        draws = rejection(target, wide, 500, rng=0)
    assert_law(draws.values.ravel(), stats.norm())


class Square:
    """A proposal with only the two methods that are needed."""

    def rvs(self, size, random_state):
        return random_state.random((size, 2))

    def pdf(self, p):
        return 1.0 * ((p >= 0) & (p <= 1)).all(axis=1)


def test_any_object_can_propose_and_a_peak_may_be_in_a_corner():
    assert envelope("4*x*y", Square(), support=(0, 1)) == pytest.approx(4, rel=1e-6)
    assert_uniform(rejection("4*x*y", Square(), N, support=(0, 1), rng=0).values ** 2)


def test_a_squeeze_saves_calls():
    calls = []

    def bell(x):
        calls.append(np.size(np.asarray(x)))
        return np.exp(-(x**2) / 2)

    rejection(bell, stats.laplace(), 0, squeeze="1 - x^2/2", rng=0)
    set_up, calls[:] = sum(calls), []
    draws = rejection(bell, stats.laplace(), N, squeeze="1 - x^2/2", rng=0)
    report = draws.report
    assert_law(draws.values, stats.norm())
    assert report.calls_saved / report.n_proposed == pytest.approx(
        4 * np.sqrt(2) / 3 / report.bound, rel=0.03
    )
    assert sum(calls) - set_up == pytest.approx(report.n_proposed - report.calls_saved, rel=0.1)


@pytest.mark.parametrize(
    ("target", "support"), [("exp(-x^2/2)", (0, np.inf)), (stats.halfnorm(), None)]
)
def test_a_squeeze_ends_where_the_target_does(target, support):
    squeeze = "0.79*(1 - x^2/2)"
    draws = rejection(target, stats.laplace(), N, support=support, squeeze=squeeze, rng=0)
    assert_law(draws.values, stats.halfnorm())
    assert draws.report.calls_saved > N / 2


@pytest.mark.parametrize("squeeze", ["1 - x^2/2.2", "1.001 - x^2"])
def test_a_squeeze_above_the_target_is_refused(squeeze):
    with pytest.raises(gs.EnvelopeError, match="squeeze"):
        rejection("exp(-x^2/2)", stats.laplace(), 1, squeeze=squeeze)


@pytest.mark.parametrize(
    ("target", "bound"),
    [
        ("1 + 9*exp(-((x - 0.7312)/1e-9)^2)", 10),
        (lambda x: 1 + 9 * np.exp(-(((np.asarray(x) - 0.7312) / 1e-5) ** 2)), 10),
        (lambda x: 2 + np.cos(200 * np.pi * np.asarray(x)) * (1 - abs(x - 0.63) / 100), 3),
        (
            lambda x: stats.norm.pdf(x, 0.2, 0.05) + 0.01 * stats.norm.pdf(x, 0.9, 1e-4),
            100 / math.tau**0.5,
        ),
    ],
)
def test_narrow_and_multiple_peaks_are_found(target, bound):
    assert envelope(target, UNIFORM, support=(0, 1)) == pytest.approx(bound, rel=1e-6)


@pytest.mark.slow
def test_a_peak_that_the_search_missed_restarts_the_run():
    def spiked(x):
        return np.where(abs(np.asarray(x) - 0.4142) < 1e-6, 3.0, 1.0)

    assert envelope(spiked, UNIFORM, support=(0, 1)) < 2, "the spike must lie between the probes"
    with pytest.warns(gs.EnvelopeWarning, match="started again"):
        draws = rejection(spiked, UNIFORM, 8e6, support=(0, 1), rng=0)
    assert draws.report.bound >= 3
    assert_counts(np.bincount(spiked(draws.values) > 1), [1 - 2e-6, 6e-6])


PLANE = stats.multivariate_normal([0, 0])


@pytest.mark.parametrize(
    ("target", "proposal", "message"),
    [
        (stats.uniform(0, 2), stats.uniform(1, 1), "misses part of the target's support"),
        ("0 <= x <= 2", stats.uniform(1, 1), "misses part"),
        ("exp(-x^2/2)", stats.expon(), "misses part"),
        ("exp(-x)", stats.uniform(0, 5), "misses part"),
        ("1 - x^2", stats.uniform(-0.999, 2), "negative|misses part"),
        (stats.binom(10, 0.3), stats.randint(0, 10), "misses part"),
        (stats.poisson(3), stats.geom(0.25), "misses part"),
        (UNIFORM, stats.rv_histogram(([1, 0, 1], [0, 0.4, 0.41, 1]), density=True), "misses part"),
        (PLANE, Square(), "misses part"),
        (stats.norm(3, 0.3), stats.vonmises(1, loc=3), "misses part"),
        ("sin(x)^2 / (1 + x^2)", stats.t(3), "tails are too light"),
        ("where(x > 0, x / (exp(x) - 1)^2, 0)", stats.expon(), "unbounded"),
        (stats.cauchy(), stats.norm(), "tails are too light"),
        ("1/(1 + x^2)", stats.laplace(), "tails are too light"),
        (stats.norm(0, 1.001), stats.norm(), "tails are too light"),
        (stats.norm(0.01, 1), stats.norm(), "tails are too light"),
        (stats.gamma(1.1), stats.expon(), "tails are too light"),
        ("where(x > 0, x * exp(-x), 0)", stats.expon(), "tails are too light"),
        (stats.t(2), stats.t(2.1), "tails are too light"),
        (stats.geom(0.25, loc=-1), stats.poisson(3), "tails are too light"),
        (
            stats.multivariate_normal([0, 0], [[0.6, 0.45], [0.45, 0.6]]),
            PLANE,
            "tails are too light",
        ),
        (stats.beta(0.5, 0.5), UNIFORM, "unbounded"),
        (stats.beta(1, 0.9), UNIFORM, "unbounded"),
        (stats.gamma(0.5), stats.expon(), "unbounded.*no finite M"),
        (UNIFORM, stats.beta(2, 2), "unbounded"),
        ("exp(-x^2) / sqrt(abs(x - 0.3))", stats.norm(), "unbounded"),
        ("-log(x)", UNIFORM, "unbounded"),
        ("exp(-x^2 - y^2) / hypot(x - 0.3, y - 0.2)", PLANE, "unbounded"),
    ],
)
def test_the_three_failures_are_named(target, proposal, message):
    for attempt in (
        envelope,
        lambda *pair: rejection(*pair, 1),
        lambda *pair: rejection(*pair, 1, bound=1e3),
    ):
        with pytest.raises((gs.EnvelopeError, gs.DensityError), match=message):
            attempt(target, proposal)


@pytest.mark.parametrize(
    ("target", "proposal", "support", "bound"),
    [
        ("sin(x)^2 / (1 + x^2)", stats.cauchy(), None, np.pi),
        ("(2 + cos(x)) * exp(-abs(x))", stats.laplace(), None, 6),
        ("x / (exp(x) - 1)", stats.uniform(0, 10), (0, 10), 10),
        ("x^3 / (exp(x) - 1)", stats.uniform(0, 10), (0, 10), 14.214355),
        (lambda k: 3.0**k / math.factorial(k), stats.geom(0.25, loc=-1), (0, np.inf), 128 / 3),
    ],
)
@pytest.mark.filterwarnings("ignore:The function takes one point")
def test_swings_rounding_and_huge_integers_are_no_failures(target, proposal, support, bound):
    assert envelope(target, proposal, support=support) == pytest.approx(bound, rel=1e-6)


def test_a_formula_cut_while_it_still_falls_warns():
    with pytest.warns(gs.BoundsWarning, match="cut where the proposal ends"):
        rejection("x^4 * (1 - x)^2", stats.uniform(0, 0.6), 10)


def test_the_bound_in_print_is_too_low():
    with pytest.raises(gs.EnvelopeError, match=r"2\.62679.* at \(0\.23076.*bound=2\.53"):
        rejection(stats.beta(2.5, 6), UNIFORM, 1, bound=2.53)
    assert len(rejection(stats.halfnorm(), stats.expon(), N, bound=1.315489)) == N


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("0*x", "0 wherever"),
        ("sqrt(x - 0.001)", "NaN"),
        ("x - 0.001", "negative"),
        (lambda x: np.ones((len(x), 2)), "shape"),
        ("x + y", "2 dimensions"),
        (stats.binom(3, 0.5), "discrete"),
        (PLANE, "2 dimensions"),
        ([1, 2], "formula or a function"),
    ],
)
def test_a_target_that_is_no_density_is_named(target, message):
    with pytest.raises(gs.DensityError, match=message):
        rejection(target, UNIFORM, 1, support=(0, 1))


@pytest.mark.parametrize(
    "options",
    [
        {"proposal": "x"},
        {"proposal": stats.gamma},
        {"proposal": stats.norm(0, -1)},
        {"support": (1, 0)},
        {"n": -1},
    ],
    ids=range(5),
)
def test_bad_arguments_are_named(options):
    with pytest.raises(gs.ArgumentError):
        rejection(**{"target": "x", "proposal": UNIFORM, "n": 1, **options})


def test_a_hopeless_bound_ends_in_a_budget_error():
    with pytest.raises(gs.BudgetError, match="closer to the target") as caught:
        rejection(stats.norm(), stats.cauchy(), 10_000, bound=1e9)
    assert len(caught.value.points) == caught.value.report.n_accepted


@pytest.mark.slow
def test_tuning_a_laplace_proposal():
    best = tune("exp(-x^2) / sqrt(pi)", lambda b: stats.laplace(scale=b), (0.1, 5))
    assert best.parameter == pytest.approx(2**-0.5, rel=1e-4)
    assert best.bound == pytest.approx(1.315489, rel=1e-6)
    assert_law(rejection("exp(-x^2)", best.proposal, N, rng=0).values, stats.norm(0, 2**-0.5))


@pytest.mark.slow
def test_tuning_passes_over_members_with_no_finite_bound():
    best = tune(stats.gamma(2.5), lambda scale: stats.expon(scale=scale), (0, 10))
    assert (best.parameter, best.bound) == pytest.approx((2.5, 1.658716), rel=1e-4)
    with pytest.raises(gs.EnvelopeError, match=r"No parameter.*too light"):
        tune(stats.cauchy(), lambda scale: stats.norm(0, scale), (1, 10))


@pytest.mark.parametrize(
    ("target", "proposal", "law"),
    [
        ("exp(-(x-3)^2/0.01)", stats.t(3), stats.norm(3, 0.005**0.5)),
        ("exp(-(x-27)^2)", stats.cauchy(), stats.norm(27, 0.5**0.5)),
    ],
)
def test_a_narrow_target_far_out_in_a_heavy_tail(target, proposal, law):
    assert_law(gs.stats.rejection(target, proposal, 2000, rng=0).values, law)

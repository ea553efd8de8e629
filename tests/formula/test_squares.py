"""Exact ranges, by completing the square."""

import numpy as np
import pytest

import geosample as gs
from geosample.formula.field import Field
from geosample.formula.parse import parse
from tests.harness import assert_estimate, assert_uniform

WAYS = (
    "{a}*{x}^{high} + {b}*{x}^{low}",
    "{x}^{low}*({a}*{x}^{low} + {b})",
    "{b}*{x}^{low} - (-{x}^{low}*{x}^{low})/(1/{a})",
    "{a}*{x}^{high}/4 + {b}*{x}^{low} + 0.75*{a}*{x}^{high}",
)


def random_sum(rng):
    """A formula in x and y, and the place along each where the terms cancel most."""
    terms, turns = [], []
    for x in "xy":
        low, a = rng.integers(1, 5), rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 4)
        turns.append(10 ** rng.uniform(-2, 4))
        b = -2 * a * turns[-1] ** low
        terms.append(rng.choice(WAYS).format(a=f"({a})", b=f"({b})", x=x, low=low, high=2 * low))
    return f"{terms[0]} + {rng.normal()} - ({terms[1]})", np.array(turns)[:, None]


@pytest.mark.parametrize("seed", range(40))
def test_ranges_hold_every_value_and_little_more(seed):
    rng = np.random.default_rng(seed)
    formula, turns = random_sum(rng)
    field = Field.from_graph(parse(formula))
    assert field.has_exact_ranges
    centres = turns * rng.choice([-1, 0, 0.5, 1, 1, 2], (2, 300))
    lower, upper = centres + [[[-1]], [[1]]] * turns * 10 ** rng.uniform(-16, 0.5, (2, 2, 300))
    # The extremes along an axis are at its ends, at 0 or at a turn.
    likely = [lower, upper, 0 * lower, turns, -turns, *rng.uniform(lower, upper, (9, 2, 300))]
    x, y = np.array([np.clip(place, lower, upper) for place in likely]).transpose(1, 0, 2)
    grid = np.array(np.broadcast_arrays(x[:, None], y))
    values = field.values(grid.reshape(2, -1)).reshape(-1, 300)
    least, greatest, nan = field.ranges(lower, upper)
    assert not nan.any()
    assert ((least <= values) & (values <= greatest)).all()
    slack = (greatest - least) - np.ptp(values, axis=0)
    assert slack.max() < 1e-12 * np.abs(values).max()


def test_ranges_hold_values_that_overflow():
    field = Field.from_graph(parse("(1e7*x)^4/1e28 - 5x^2"))
    coords = 10.0 ** np.arange(60, 160)[None]
    least, greatest, nan = field.ranges(coords, coords)
    values = field.values(coords)
    assert np.isinf(values).any()
    assert np.where(np.isnan(values), nan, (least <= values) & (values <= greatest)).all()


@pytest.mark.parametrize(
    "formula",
    ["x^2 + x*y", "x^3 - x", "(x - 1e8)^2 + (x - 1)^2", "1e9*x + x^2 - 1e9*x + x", "x^2 - sin(x)"],
)
def test_other_formulas_claim_no_exact_ranges(formula):
    assert not Field.from_graph(parse(formula)).has_exact_ranges


GOURSAT = (2.5 + 6.95**0.5) ** 0.5  # where x^4 - 5x^2 is 12.5 - 11.8


@pytest.mark.parametrize(
    ("shape", "box"),
    [
        ("x^2 + y^2 < 2x", [[0, -1], [2, 1]]),
        ("x*(x - 2000) + 4y^2 + 999999 <= 0", [[999, -0.5], [1001, 0.5]]),
        ("x^4 - 5x^2 + y^4 - 5y^2 + z^4 - 5z^2 + 11.8 < 0", [[-GOURSAT] * 3, [GOURSAT] * 3]),
        (lambda x, y: x**16 - 2 * x**8 + y**2 + 0 * y, [[-(2**0.125), -1], [2**0.125, 1]]),
        (" + ".join(f"x{k}^2 - 2*x{k}" for k in range(1, 10)) + " < 0", [[-2] * 9, [4] * 9]),
    ],
)
def test_the_box_is_tight(shape, box):
    assert gs.Implicit(shape).bounds == pytest.approx(np.array(box), abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("x^2 - 2x - y^2 < 1", "unbounded"),
        ("x^2 - 2x < y", "unbounded"),
        ("x^2 - 2x + y^2 < -2", "empty"),
    ],
)
def test_a_region_with_no_box_says_why(formula, fault):
    with pytest.raises(gs.RegionError, match=fault):
        gs.sample(formula, 1)


@pytest.mark.parametrize("n", [5000, 200_000])
def test_both_islands_of_a_quartic_are_filled_evenly(n):
    samples = gs.sample("x^4 - 5x^2 + 4 < 0", n, rng=0)
    x = samples.points[:, 0]
    assert_uniform(((x + 2 - 2 * (x > 0)) / 2)[:, None])
    assert_estimate(samples.report.volume, 2)

"""Gradients beside differences of values, and the mean-value form beside values at points."""

import numpy as np
import pytest

import geosample as gs
from geosample.formula.derivatives import gradient
from geosample.formula.field import Field
from geosample.formula.inequalities import Inequalities
from geosample.formula.machine.program import Program
from geosample.formula.parse import FUNCTIONS, parse
from tests.harness import assert_estimate

ARGUMENTS = ["x*y/2 + 0.3*x", "x - y", "2 + y"]
FORMULAS = [
    f"{name}({', '.join(ARGUMENTS[: count or 2])}) - x*y" for name, (_, count) in FUNCTIONS.items()
]
FORMULAS += [
    "x/y + x^5 - x^3*y",
    "x^4 - x^6*y^7 + (x*y)^2 - x^1",
    "max(x^3, x*y) * y - (4 + x)^-3",
    "(x < y) * x + y",
    "x^2 - 2*x*y < y - 0.5*x",
    "(x - 1e3)*x + 1e3*x",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_gradient_is_the_limit_of_differences(formula):
    graph, coords = parse(formula), np.random.default_rng(0).uniform(-2, 2, (2, 2000))
    values, found = Program(graph).values, Program(*gradient(graph, 2)).values(coords)
    for step, slopes in zip(1e-6 * np.eye(2)[:, :, None], found, strict=True):
        (expected,) = (values(coords + step) - values(coords - step)) / 2e-6
        known = np.isfinite(expected)
        assert known.sum() > 100
        assert np.isclose(slopes, expected, 1e-4, 1e-6)[known].mean() > 0.998


@pytest.mark.parametrize("formula", FORMULAS)
def test_tightened_ranges_still_hold_every_value(formula):
    field, rng = Field.from_graph(parse(formula)), np.random.default_rng(1)
    lower = rng.uniform(-3, 3, (2, 4000))
    upper = lower + 10 ** rng.uniform(-15, 1, 4000)
    least, greatest, nan = field.ranges(lower, upper)
    for _ in range(20):
        spots = (lower + rng.uniform(-0.3, 1.3, lower.shape) * (upper - lower)).clip(lower, upper)
        values = field.values(spots)
        assert np.where(np.isnan(values), nan > 0, (least <= values) & (values <= greatest)).all()


@pytest.mark.parametrize("formula", [f for f in FORMULAS if " < y -" not in f])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_function_stays_above_its_linear_bounds(formula, sign):
    graph, rng = parse(formula) * sign, np.random.default_rng(2)
    centres, radii = rng.uniform(-3, 3, (2, 4000)), 10 ** rng.uniform(-7, 0.5, (2, 4000))
    bounds = Inequalities(graph, 2).linear_bounds(centres - radii, centres + radii, centres, radii)
    (floor,), (least,), (greatest,) = bounds
    is_known = floor > -np.inf
    assert is_known.sum() > 100
    for _ in range(10):
        spots = centres + radii * rng.uniform(-1.5, 1.5, radii.shape).clip(-1, 1)
        with np.errstate(all="ignore"):
            rise = np.minimum(least * (spots - centres), greatest * (spots - centres)).sum(axis=0)
            bound = floor + rise - 1e-14 * (abs(floor) + abs(rise))  # this sum is rounded too
        assert (Program(graph).values(spots)[0] >= bound)[is_known].all()


@pytest.mark.parametrize("centre", [1e3, 1e5])
def test_a_polynomial_whose_terms_cancel_is_like_its_factored_twin(centre):
    disk = gs.Implicit(f"x^2 - {2 * centre}x + {centre**2} + y^2 < 1")
    np.testing.assert_allclose(disk.bounds - [centre, 0], [[-1, -1], [1, 1]], atol=0.02)
    report = gs.sample(disk, 100_000, rng=0).report
    assert (report.certified, report.acceptance > 0.8) == (True, True)
    assert_estimate(report.volume, np.pi, 1e-5)


def test_a_density_whose_terms_cancel_has_a_tight_envelope():
    density = "exp(-(x^2 - 2000x + 1e6))"
    report = gs.sample(gs.Box([995], [1005]), 10_000, density=density, rng=0).report
    assert (report.certified, report.acceptance > 0.5) == (True, True)
    assert_estimate(report.integral, np.sqrt(np.pi), 1e-6)

"""Gradients beside differences of values, and the mean-value form beside values at points."""

import numpy as np
import pytest

import geosample as gs
from geosample.formula.derivatives import gradient
from geosample.formula.field import Field
from geosample.formula.parse import FUNCTIONS, parse
from geosample.formula.program import Program
from tests.harness import assert_estimate

ARGUMENTS = ["x*y/2 + 0.3*x", "x - y", "2 + y"]
FORMULAS = [
    f"{name}({', '.join(ARGUMENTS[: count or 2])}) - x*y" for name, (_, count) in FUNCTIONS.items()
]
FORMULAS += [
    "x/y + x^5 - x^3*y",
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

"""Points against NumPy, and intervals against points."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from geosample.formula.graph import FUNCTIONS, as_node, call, variables
from geosample.formula.machine.program import Program

ORACLES = {
    "where": np.where,
    "clip": np.clip,
    "sinc": np.sinc,
    "erf": special.erf,
    "erfc": special.erfc,
}
NAMES = sorted(FUNCTIONS)
AWKWARD = [0.0, 1, 2, 3, 0.5, np.inf, 1e-310, 1e-170, 1e170, 1.7e308, 710, 1e13, 2**27]
AWKWARD += [k * np.pi / 2 for k in (1, 2, 3, 4, 1001)]


def oracle(name):
    return ORACLES.get(name) or getattr(np, name)


def arity(name):
    return getattr(oracle(name), "nin", 1 if name == "sinc" else 3)


def numbers(rng, shape):
    ordinary = rng.normal(size=shape) * 10 ** rng.uniform(-2, 2, shape)
    awkward = rng.choice(AWKWARD, shape) * rng.choice([-1, 1], shape)
    return np.where(rng.random(shape) < 0.4, awkward, ordinary)


def assert_ranges_hold_their_points(root, rng, count):
    program, ends = Program(root), numbers(rng, (2, 3, count))
    with np.errstate(all="ignore"):
        narrow = ends[0] + rng.choice([0, 1e-15, 1e-3, 1], (3, count))
        lower, upper = np.sort(
            [ends[0], np.where(rng.random((3, count)) < 0.6, narrow, ends[1])], 0
        )
        least, greatest, nan = program.ranges(lower, upper)[:, 0]
        for _ in range(12):
            within = np.nan_to_num(lower + rng.random(lower.shape) * (upper - lower))
            spots = [
                lower,
                upper,
                within,
                numbers(rng, lower.shape),
                np.pi / 2 * np.rint(within / np.pi * 2),
            ]
            points = np.choose(rng.integers(5, size=lower.shape), spots).clip(lower, upper)
            values = program.values(points)[0]
            holds = np.where(np.isnan(values), nan == 1, (least <= values) & (values <= greatest))
            assert holds.all(), (
                lower[:, ~holds][:, 0],
                upper[:, ~holds][:, 0],
                points[:, ~holds][:, 0],
            )


@pytest.mark.parametrize("name", NAMES)
def test_each_function_agrees_with_numpy(name):
    coords = np.random.default_rng(0).normal(size=(3, 1000)) * 2
    coords[:, :100] = np.rint(coords[:, :100]) + 0.0
    with np.errstate(all="ignore"):
        expected = oracle(name)(*coords[: arity(name)])
    values = Program(call(name, *variables(arity(name)))).values(coords)[0]
    np.testing.assert_allclose(values, expected, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_waves_keep_their_last_places_even_beside_their_zeros(name):
    rng = np.random.default_rng(0)
    anywhere = rng.normal(size=200_000) * 10 ** rng.uniform(-20, 12, 200_000)
    quarters = np.concatenate([np.arange(100_000), rng.integers(2**27, size=200_000)]) * np.pi / 2
    angles = np.concatenate([anywhere, quarters, -np.nextafter(quarters, 0), quarters + np.pi / 4])
    values = Program(call(name, *variables(1))).values(angles[None])[0]
    np.testing.assert_array_max_ulp(values, oracle(name)(angles), 2)
    assert np.abs(values).max() == 1


@pytest.mark.parametrize("exponent", [-3, -2, -1, 0, 1, 2, 3, 4, 6, 7, 100, 0.5, -1.5, 1e12])
def test_constant_powers(exponent):
    rng, (x,) = np.random.default_rng(0), variables(1)
    coords = rng.uniform(-2, 2, (1, 1000))
    with np.errstate(all="ignore"):
        expected = coords ** float(exponent)
    np.testing.assert_allclose(Program(x**exponent).values(coords), expected, 1e-13, 1e-300)
    assert_ranges_hold_their_points(x**exponent, rng, 5000)


@pytest.mark.parametrize("name", NAMES)
def test_each_range_holds_its_points(name):
    rng = np.random.default_rng(1)
    assert_ranges_hold_their_points(call(name, *variables(arity(name))), rng, 20_000)
    sometimes_nan = [call("log", x) for x in variables(arity(name))]
    assert_ranges_hold_their_points(call(name, *sometimes_nan), rng, 5000)


LEAVES = st.sampled_from([*variables(3), *variables(3), *map(as_node, [0.0, 1.0, -2.0, 0.5, 3.0])])


def grow(children):
    return st.builds(
        lambda name, args: call(name, *args[: arity(name)]),
        st.sampled_from(NAMES + ["add", "subtract", "multiply", "divide"] * 5),
        st.lists(children, min_size=3, max_size=3),
    )


@pytest.mark.slow
@settings(max_examples=400)
@given(root=st.recursive(LEAVES, grow, max_leaves=40), seed=st.integers(0, 2**32))
def test_ranges_of_random_expressions_hold_their_points(root, seed):
    assert_ranges_hold_their_points(root, np.random.default_rng(seed), 500)


@pytest.mark.parametrize("name", NAMES)
def test_ranges_close_in_on_a_point(name):
    lower = np.array([[0.6], [1.3], [1.7]]) + (name == "arccosh")
    upper = lower + 1e-9
    if name == "remainder":  # which is only narrowed for a fixed divisor
        upper[1] = lower[1]
    least, greatest, nan = Program(call(name, *variables(arity(name)))).ranges(lower, upper)
    assert greatest - least < 1e-6
    assert not nan


@pytest.mark.parametrize("scale", [1e-170, 1, 1e100, 1e200])
def test_finite_cells_get_the_same_ranges_with_no_infinite_one_among_them(scale):
    x, y, z = variables(3)
    program = Program(x * y - z, abs(x + y) ** 3 - x**2 * z, (x * y * z - y**4) * call("sqrt", x))
    rng = np.random.default_rng(0)
    lower, upper = np.sort(rng.normal(size=(2, 3, 1000)) * scale, axis=0)
    alone = program.ranges(lower, upper)
    values = program.values(rng.uniform(lower, upper))
    assert np.where(np.isnan(values), alone[2], (alone[0] <= values) & (values <= alone[1])).all()
    lower[:, ::2], upper[:, ::2] = -np.inf, np.inf
    np.testing.assert_array_equal(program.ranges(lower, upper)[..., 1::2], alone[..., 1::2])

import itertools
import math

import numpy as np
import pytest
from scipy import special

import geosample as gs
from geosample.formula.calling import UserFunction
from geosample.formula.field import Field
from tests.harness import assert_mean

PROBES, OTHERS = np.random.default_rng(0).normal(size=(2, 2, 300))
MATRIX = np.array([[2.0, 1.0], [1.0, 3.0]])


def in_place(x, y):
    total = np.zeros_like(x)
    total += x
    y *= 2
    return total + y


def masked(x, y):
    result = x * 1.0
    result[y > 0] = 0
    return result


def forgiving(x, y):
    try:
        return 1.0 + (abs(np.asarray(x) - 0.3) < 1e-9)
    except TypeError:
        return 1 + 0 * x


def field_of(function):
    return Field.from_function(UserFunction(function, PROBES, level=False), PROBES)


def call_on(function, coords):
    return function(coords.T) if function.__code__.co_argcount == 1 else function(*coords.copy())


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.exp(-(x**2)) * special.erf(y) / 3,
        lambda x, y: (x > 0) & ~(y > 0) | (x < -1) ^ (y < -1),
        lambda x, y: (x > 0) + (y > 0),
        lambda x, y: np.where(x > y, np.clip(x, 0, None), np.sinc(y)),
        lambda x, y: np.column_stack([x, y]).max(axis=1),
        lambda x, y: np.polyval([1, 2, 3], x) * (y > 0).astype(float),
        lambda x, y: 2.5,
        lambda p: np.linalg.norm(p - [1, 2], axis=-1),
        lambda p: ((p @ MATRIX) * p).sum(axis=1),
        lambda p: np.einsum("ij,jk,ik->i", p, MATRIX, p),
        lambda p: np.all(np.abs(p) < 1, axis=1),
        lambda p: p.T[0] * p[..., 1],
        lambda x, y: np.full_like(x > 0, 5) * y,
        in_place,
    ],
)
def test_numpy_functions_are_traced(function):
    field = field_of(function)
    assert field.program is not None
    np.testing.assert_allclose(field.values(OTHERS), call_on(function, OTHERS), rtol=1e-9)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.asarray(x) + y,
        lambda x, y: special.j0(x) + y,
        lambda x, y: np.interp(x, [0, 1], [1, 2]),
        lambda x, y: x if isinstance(x, np.ndarray) else y,
        lambda x, y: x if len(x) != 2 else y,
        forgiving,
        masked,
    ],
)
def test_what_a_graph_would_get_wrong_stays_opaque(function):
    field = field_of(function)
    assert field.program is None
    np.testing.assert_array_equal(field.values(OTHERS), call_on(function, OTHERS))


def test_a_function_with_state_is_refused():
    calls, rng = itertools.count(), np.random.default_rng(0)
    with pytest.raises(gs.DensityError, match="two values"):
        field_of(lambda x, y: x + next(calls))
    with pytest.raises(gs.RegionError, match="two values"):
        gs.Implicit(lambda x, y: x < rng.random())


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: x * np.max([x, y]),
        lambda x, y: x * np.linalg.norm([x, y]),
        np.vectorize(lambda x, y: 1 if x < 0.5 else 2.5),
    ],
)
def test_a_function_that_mixes_its_batch_is_called_point_by_point(function):
    expected = [function(x, y) for x, y in OTHERS.T]
    np.testing.assert_array_equal(field_of(function).values(OTHERS), expected)


def test_mixing_that_shows_only_later_is_still_caught():
    def far_off(x, y):
        return np.where(np.asarray(x) > 1e6, y - np.mean(y), y)

    with pytest.raises(gs.DensityError, match="two values"):
        field_of(far_off).values(OTHERS + np.array([[2e6], [0]]))


def test_truth_values_mixed_with_numbers_are_refused():
    with pytest.raises(gs.RegionError, match="one kind"):
        gs.Implicit(lambda x, y: True if x * x + y * y < 1 else 0)


@pytest.mark.parametrize(
    "mask", ["(x^2 + y^2 < 1) * 1", lambda x, y: (x * x + y * y < 1).astype(int)]
)
def test_zeros_and_ones_are_pointed_out(mask):
    with pytest.warns(gs.GeosampleWarning, match="0 and 1"):
        gs.Implicit(mask)


def test_a_trace_is_checked_around_the_region_that_it_gives():
    def far_disk(x, y):
        return np.hypot(x - 1e5, y) < (1 if isinstance(x, np.ndarray) else 2)

    assert gs.Implicit(far_disk).contains([[1e5, 0.5], [1e5, 1.5]]).tolist() == [True, False]


def test_a_function_of_one_point_is_traced_too():
    region = gs.Implicit(lambda p: p[0] ** 2 + p[1] ** 2 < 1)
    assert region.bounds.tolist() == [[-1, -1], [1, 1]]


def test_math_domain_errors_count_as_outside():
    with pytest.warns(gs.GeosampleWarning, match="slow"):
        region = gs.Implicit(lambda x, y: abs(y) < math.sqrt(1 - (x - 5) ** 2))
    assert region.contains([[5, 0], [0, 0], [5, 2]]).tolist() == [True, False, False]


def spot(x, y):
    return 1e5 * (np.hypot(x - 50, y - 50) < 0.3)


def into_a_real_array(x, y):
    w = np.ones(x.shape)
    np.add(w, spot(x, y), out=w)
    return w


def by_a_helper(x, y):
    def bump(w):
        w += spot(x, y)

    bump(w := np.ones(x.shape))
    return w


@pytest.mark.filterwarnings("ignore::geosample.errors.EnvelopeWarning")
@pytest.mark.parametrize(
    ("density", "radius", "share"),
    [
        (into_a_real_array, 0.3, 0.73873),
        (by_a_helper, 0.3, 0.73873),
        (lambda x, y: 1 + 1e4 * (np.round(np.hypot(x - 50, y - 50), 1) <= 0.2), 0.25, 0.16414),
    ],
)
def test_a_difference_from_numpy_too_local_for_probes(density, radius, share):
    points = gs.sample(gs.Box([0, 0], [100, 100]), 20_000, density=density, rng=0).points
    assert_mean(np.hypot(*(points - 50).T) < radius, share)


def test_a_product_of_truth_values_is_an_integer():
    field = field_of(lambda x, y: np.prod([x > 0, y > 0], axis=0) + (x > 0))
    assert field.values(np.ones((2, 1))) == 2


def test_two_values_are_both_shown():
    calls = itertools.count()
    with pytest.raises(gs.DensityError, match=r": \d+, and then \d+"):
        field_of(lambda x, y: 0 * x + next(calls))

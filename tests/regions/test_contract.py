"""What every region must do."""

import pickle

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geosample as gs
from geosample.regions.verdicts import INSIDE, OUTSIDE
from tests.harness import assert_estimate, assert_follows
from tests.zoo import CASES

pytestmark = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def around(case, n, seed=0):
    lower, upper = np.array(case.box, dtype=float)
    margin = 0.1 * (upper - lower)
    return np.random.default_rng(seed).uniform(lower - margin, upper + margin, (n, len(lower)))


def test_contains_agrees_with_the_oracle(case):
    points = around(case, 50_000)
    inside = case.region.contains(points)
    assert inside.dtype == bool
    assert np.array_equal(inside, case.inside(points))
    assert case.region.contains(points[:0]).shape == (0,)


def test_the_box_holds_the_region_and_is_tight(case):
    true = np.array(case.box, dtype=float)
    excess = (case.region.bounds - true) * [[-1], [1]] / (true[1] - true[0])
    assert case.region.bounds.shape == (2, case.region.dim)
    assert excess.max() <= 0.01
    assert excess.min() >= -(1e-12 if case.rtol < 1e-5 else 1e-4)  # the true box's own accuracy


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), size=st.floats(-6, 0))
def test_verdicts_on_cells_hold_for_their_points(case, seed, size):
    rng = np.random.default_rng(seed)
    lower = around(case, 2000, seed)
    upper = lower + np.ptp(case.box, axis=0) * 10 ** rng.uniform(size, 0, lower.shape)
    verdicts = case.region._classify(lower.T.copy(), upper.T.copy())
    for _ in range(8):
        spot = rng.uniform(-0.5, 1.5, lower.shape)  # clipped, so often on a face or a corner
        inside = case.region.contains((lower + spot * (upper - lower)).clip(lower, upper))
        assert inside[verdicts == INSIDE].all()
        assert not inside[verdicts == OUTSIDE].any()


@settings(max_examples=4)
@given(seed=st.integers(0, 2**32), expected=st.integers(0, 100_000))
def test_every_point_of_the_region_is_in_just_one_cell_of_the_cover(case, seed, expected):
    cells = gs.Sampler(case.region, expected=expected)._plan.cover.cells
    points = around(case, 3000, seed)
    for point in points[case.inside(points)][:300, :, None]:
        assert ((cells.lower <= point) & (point < cells.upper)).all(axis=0).sum() == 1


@pytest.mark.parametrize("method", ["cover", "box"])
def test_points_are_uniform_and_the_volume_is_right(case, method):
    samples = gs.sample(case.region, 100_000, method=method, rng=1)
    assert samples.points.shape == (100_000, case.region.dim)
    assert samples.points.dtype == np.float64
    assert case.inside(samples.points).all()
    assert_follows(samples.points, case.inside, case.region.bounds)
    assert_estimate(samples.report.volume, case.volume, case.rtol)
    box_volume = np.ptp(samples.report.bounds, axis=0).prod()
    assert samples.report.volume_ratio == pytest.approx(samples.report.volume.value / box_volume)


def test_no_points_have_the_right_shape(case):
    assert gs.sample(case.region, 0).points.shape == (0, len(case.box[0]))


def test_a_seed_gives_the_same_points_whatever_was_asked_before(case):
    used = gs.as_region(case.make())
    used.contains(around(case, 200_000))
    fresh = gs.sample(case.make(), 2000, rng=5, workers=1).points
    assert np.array_equal(gs.sample(used, 2000, rng=5, workers=3).points, fresh)


def test_the_bounds_handed_out_are_a_copy(case):
    case.region.bounds[:] = 0
    assert np.ptp(case.region.bounds, axis=0).all()


def test_it_survives_pickling(case):

    copy, points = pickle.loads(cloudpickle.dumps(case.region)), around(case, 1000)
    assert np.array_equal(copy.contains(points), case.inside(points))

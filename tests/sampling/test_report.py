import json

import numpy as np
import pytest
import shapely
from scipy import stats

import geosample as gs
from tests.harness import ALARM, assert_mean
from tests.zoo import FRAME, octahedron

RUNS = 1500


@pytest.mark.parametrize(
    "n", [pytest.param(1, marks=pytest.mark.slow), 30, pytest.param(3000, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("region", "options", "truth"),
    [
        ("x^2 + y^2 < 1", {}, np.pi),
        ("x^2 + y^2 < 1", {"expected": 10**5}, np.pi),  # for fewer, its cover is just the box
        (FRAME, {}, FRAME.area),
        (octahedron(), {}, 4 / 3),
        ("x^2 + y^2 < 1", {"density": "x^2"}, np.pi / 4),
        (octahedron(), {"method": "box"}, 4 / 3),
    ],
    ids=["formula", "fine cover", "polygon", "mesh", "density", "box"],
)
def test_estimates_are_unbiased_and_their_intervals_honest(region, options, truth, n):
    sampler = gs.Sampler(region, **{"expected": n, **options})
    reports = [sampler.sample(n, rng=seed).report for seed in range(RUNS)]
    if "expected" in options:
        assert np.mean([report.acceptance for report in reports]) > 0.93
    estimates = [report.volume or report.integral for report in reports]
    assert_mean([estimate.value for estimate in estimates], truth)
    covered = sum(low <= truth <= high for low, high in (e.interval() for e in estimates))
    assert stats.binomtest(covered, RUNS, 0.95).pvalue > ALARM


def test_stopping_at_the_last_hit_is_corrected_for():
    # With four hits, hits over tries would be a third too large.
    speck = gs.Implicit("x^2 < 1", lower=[-2000], upper=[2000])
    sampler = gs.Sampler(speck, method="box")
    assert_mean([sampler.sample(4, rng=seed).report.volume.value for seed in range(RUNS)], 2)


def test_only_a_proof_gives_no_error():
    assert gs.sample(gs.Box([0, 0], [2, 3]), 10).report.volume == gs.Estimate(6, 0)
    assert gs.sample(gs.Box([0, 0], [2, 3]), 10, method="box").report.volume.stderr > 0


@pytest.mark.parametrize("n", [0, 100])
def test_the_keys_of_the_json_report(n):
    report = json.loads(json.dumps(gs.sample("x^2 < 1", n).report.to_dict(), allow_nan=False))
    assert set(report) >= {
        *("method", "bounds", "n_proposed", "n_accepted", "acceptance", "volume_ratio"),
        *("volume", "integral", "bound", "certified", "ess"),
    }
    assert (report["bounds"], report["n_accepted"], report["integral"]) == ([[-1], [1]], n, None)
    assert set(report["volume"]) == {"value", "stderr"}


def test_it_prints_as_a_table():
    report = gs.sample(gs.Box([1e6, 0], [1e6 + 0.5, 3]), 1234).report
    for shown in (str(report), report._repr_html_()):
        assert "1,234" in shown
        assert "x [1000000, 1000000.5], y [0, 3]" in shown


def test_an_estimate():
    estimate = gs.Estimate(10.0, 2.0)
    assert float(estimate) == 10
    assert estimate.interval(0.6827) == pytest.approx((8, 12), abs=1e-3)
    with pytest.raises(gs.ArgumentError):
        estimate.interval(95)


def test_samples_convert():
    samples = gs.sample("x^2 + y^2 < 1", 7)
    assert len(samples) == 7
    assert np.asarray(samples) is samples.points
    assert np.array_equal(shapely.get_coordinates(samples.to_shapely()), samples.points)
    in_space = np.c_[samples.points, np.zeros(7)]
    assert np.array_equal(samples.to_trimesh().vertices, in_space)
    assert np.array_equal(samples.to_pyvista().points, in_space)

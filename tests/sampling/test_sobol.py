import json

import numpy as np
import pytest
from scipy import stats

import geosample as gs
from tests.harness import assert_mean
from tests.zoo import CASES


def sobol(region, n, rng=0, **options):
    return gs.sample(region, n, method="sobol", rng=rng, **options)


def test_a_square_less_a_disk_is_steadier_than_random():
    region = gs.Box([0, 0], [1, 1]) - gs.Ball([0.5, 0.5], 0.25)
    runs = [sobol(region, 1000, seed) for seed in range(30)]
    assert all(len(np.unique(run.points, axis=0)) == 1000 for run in runs)
    counts = np.array([np.histogram2d(*run.points.T, 4, [(0, 1)] * 2)[0] for run in runs])
    assert (counts.var(axis=0) < counts.mean(axis=0) / 4).all()
    assert_mean(counts[:, 0, 0], 1000 / 16 / (1 - np.pi / 16))


def test_a_box_gets_a_whole_net():
    points = sobol(gs.Box([0, 0], [1, 1]), 2**18).points
    assert (np.histogram2d(*points.T, 512, [(0, 1)] * 2)[0] == 1).all()


@pytest.mark.parametrize("name", CASES)
def test_every_region(name):
    samples = sobol(CASES[name].region, 5000)
    assert CASES[name].inside(samples.points).all()
    assert samples.report.volume.value == pytest.approx(CASES[name].volume, rel=0.03)


@pytest.mark.parametrize(
    ("region", "density", "to_uniform"),
    [
        ("0 < x < 1", "x^2", lambda p: p[:, 0] ** 3),
        ("0 < x < 1", "exp(-(x - 0.3)^2 / 2e-10)", lambda p: stats.norm(0.3, 1e-5).cdf(p[:, 0])),
        ("1 < x^2 + y^2 < 1.001", None, lambda p: np.arctan2(*p.T) / 2 / np.pi + 0.5),
        (gs.Simplex(np.eye(13, 12)), None, lambda p: stats.beta(1, 12).cdf(p[:, 3])),
        (gs.Ball([0] * 20, 1), None, lambda p: np.linalg.norm(p, axis=1) ** 20),
    ],
    ids=["density", "peak", "ring", "simplex", "ball"],
)
def test_the_right_law_more_evenly_than_by_chance(region, density, to_uniform):
    runs = [to_uniform(sobol(region, 20_000, seed, density=density).points) for seed in range(3)]
    counts = np.array([np.histogram(run, 20, (0, 1))[0] for run in runs])
    assert ((counts - 1000) ** 2 / 1000).sum() < stats.chi2.ppf(0.01, 57)


def test_the_report_claims_no_error():
    report = sobol("x^2 + y^2 < 1", 1000).report
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["volume"]["stderr"] is None
    assert "no error bar" in str(report)


@pytest.mark.parametrize(
    ("region", "is_in_box"),
    [("x^2 + y^2 < 1", True), ("1 < x^2 + y^2 < 1.001", False), (gs.Ball([0] * 8, 1), False)],
    ids=["box", "cover", "direct"],
)
def test_a_stream_goes_on_with_the_sequence(region, is_in_box):
    sampler = gs.Sampler(region, method="sobol")
    samples = sampler.sample(300_000, rng=1)
    assert (samples.report.acceptance < 2 * samples.report.volume_ratio) == is_in_box
    whole = samples.points
    assert np.array_equal(np.vstack(list(sampler.stream(300_000, chunk=7777, rng=1))), whole)
    assert len(np.unique(whole[:, 0])) == len(whole)

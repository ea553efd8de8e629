import math

import numpy as np
import pytest
import trimesh

import geosample as gs
from tests.harness import assert_counts, assert_estimate, assert_uniform

DISK = "x^2 + y^2 < 1"
SAMPLERS = {
    "cover": lambda: gs.Sampler(DISK),
    "box": lambda: gs.Sampler(DISK, method="box"),
    "weighted": lambda: gs.Sampler(DISK, density="1 + x"),
    "direct": lambda: gs.Sampler(gs.Ball([0] * 6, 1), density="1 + x", method="direct"),
    "proposal": lambda: gs.Sampler(gs.Cone(1, 2), proposal=gs.Cylinder(1, 2)),
    "formula as the proposal": lambda: gs.Sampler(DISK, proposal="x^4 + y^4 < 1.1"),
    "sobol": lambda: gs.Sampler(DISK, method="sobol"),
    "mesh": lambda: gs.Sampler(trimesh.creation.torus(1, 0.1)),
    "thin": lambda: gs.Sampler("abs(x^2 + y^2 - 1) < 1e-5", expected=1e4),
}


@pytest.mark.parametrize("count", [50, 300_000])  # the second spans several blocks
@pytest.mark.parametrize("name", SAMPLERS)
def test_the_hits_are_the_sample(name, count):
    sampler = SAMPLERS[name]()
    tried = sampler.proposals(count, rng=1)
    inside, accepted = tried.point_data["inside"], tried.point_data["accepted"]
    assert len(tried) == tried.report.n_proposed == count
    assert tried.report.n_accepted == accepted.sum()
    assert np.array_equal(inside, sampler.region.contains(tried.points))
    assert np.array_equal(inside, accepted) == (name not in ("weighted", "direct"))
    assert np.array_equal(tried.points[accepted], sampler.sample(accepted.sum(), rng=1).points)
    assert np.array_equal(sampler.proposals(20, rng=1).points, tried.points[:20])


def test_the_textbook_method_has_its_three_outcomes():
    tried = gs.Sampler(DISK, density="1 + x", bound=2, method="box").proposals(50_000, rng=0)
    assert_uniform((tried.points + 1) / 2)
    outcomes = tried.point_data["inside"].astype(int) + tried.point_data["accepted"]
    assert_counts(np.bincount(outcomes), [1 - math.pi / 4, math.pi / 8, math.pi / 8])
    assert_estimate(tried.report.integral, math.pi)


def test_a_hopeless_run_still_shows_its_misses():
    tried = gs.Sampler(gs.Ball([0] * 40, 1), method="box").proposals(1000, rng=0)
    assert tried.points.shape == (1000, 40)
    assert not tried.point_data["inside"].any()
    assert tried.report.volume.value == 0


def test_none_at_all():
    assert gs.Sampler(DISK).proposals(0).points.shape == (0, 2)


@pytest.mark.parametrize("options", [{"surface": True}, {"stable": True}, {"method": "walk"}])
def test_other_samplers_have_none(options):
    with pytest.raises(gs.ArgumentError, match="Only hit-and-miss"):
        gs.Sampler(DISK, **options).proposals(10, rng=0)

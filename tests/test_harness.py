"""The harness passes a fair sampler and fails ones that are only a little biased."""

import numpy as np
import pytest

import geosample as gs
from tests.harness import assert_estimate, assert_follows, assert_mean, assert_uniform

N = 400_000
SQUARE = np.array([[-1.0, -1.0], [1.0, 1.0]])


def polar_disk(power=0.5, radius=1.0):
    u, v = np.random.default_rng(0).random((2, N))
    return radius * (u**power * np.array([np.cos(2 * np.pi * v), np.sin(2 * np.pi * v)])).T


def in_disk(p):
    return np.hypot(*p.T) <= 1


def to_square(p):
    return np.c_[(p**2).sum(axis=1), np.arctan2(*p.T) / (2 * np.pi) + 0.5]


def test_a_fair_sampler_passes():
    assert_uniform(to_square(polar_disk()))
    assert_follows(polar_disk(), in_disk, SQUARE)


@pytest.mark.parametrize("fault", [{"power": 0.51}, {"radius": 0.99}], ids=str)
def test_a_slightly_biased_sampler_fails(fault):
    with pytest.raises(AssertionError):
        assert_uniform(to_square(polar_disk(**fault)))
    with pytest.raises(AssertionError):
        assert_follows(polar_disk(**fault), in_disk, SQUARE)


def test_our_own_sampler_fails_when_given_a_slight_tilt():
    points = gs.sample("x^2 + y^2 < 1", N, density="1 + 0.05*x", rng=0).points
    with pytest.raises(AssertionError):
        assert_uniform(to_square(points))


def test_a_lattice_fails_for_being_too_even():
    with pytest.raises(AssertionError, match="too even"):
        assert_uniform((np.arange(N) + 0.5) / N)


def test_means_and_estimates_can_fail():
    with pytest.raises(AssertionError):
        assert_mean(polar_disk()[:, 0], 0.01)
    with pytest.raises(AssertionError):
        assert_estimate(gs.Estimate(1.01, 0.001), 1)

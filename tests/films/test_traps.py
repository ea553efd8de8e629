"""Particles that are shut in end the job, and those that are only slow do not."""

import numpy as np
import pytest
import trimesh

import geosample as gs
from geosample.films.strikes import InFlight
from geosample.films.traps import TrapWatch, flight_allowance

slow = pytest.mark.slow
INSIDE = gs.Source([0, 0, 0], cosine="isotropic")


@pytest.mark.parametrize(
    ("job", "n", "sticking"),
    [
        ("flux", 1e6, 0),
        ("flux", 1e6, 1e-12),
        ("flux", 1e6, 1e-6),
        ("coat", 1000, 1e-6),
        pytest.param("flux", 1e6, "1e-6 + 0*x", marks=slow),
        pytest.param("coat", 1, 1e-6, marks=slow),
        pytest.param("coat", 1e6, 1e-5, marks=slow),
        pytest.param("coat", 1000, 1e-9, marks=slow),
    ],
)
def test_a_closed_vessel_with_a_tiny_sticking_ends(job, n, sticking):
    options = {"source": INSIDE, "sticking": sticking, "workers": 1, "rng": 0}
    with pytest.raises(gs.BudgetError, match="shut in"):
        getattr(gs, job)(trimesh.creation.box(), n, **options)


@slow
def test_so_does_a_film_that_grows_in_one():
    vessel = gs.Box([-1, -1], [1, 1]) - gs.Ball([0, 0], 0.8)
    with pytest.raises(gs.BudgetError, match="shut in"):
        gs.grow(vessel, 0.05, source=gs.Source([0, 0]), sticking=1e-6, spacing=0.05, rng=0)


def test_a_straggler_is_not_taken_as_trapped_until_it_is_beyond_chance():
    """If a history is 10,000 flights long on average, one in 150 has over 50,000."""
    watch = TrapWatch(np.zeros(3), flight_allowance(), 1)
    last = InFlight(np.zeros((1, 3)), np.eye(3)[:1], np.ones(1), np.arange(1))

    def bounce(times):
        for _ in range(times):
            watch.check(last, 1, 0.0)

    bounce(50_000)
    with pytest.raises(gs.BudgetError, match="neither stick nor escape"):
        bounce(200_000)

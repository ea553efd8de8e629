"""Emission along the normal, any angular law, several sources at once, and sources that turn."""

import math

import numpy as np
import pytest
import shapely
import trimesh
from scipy import stats

import geosample as gs
from tests.films.oracles import disk, square
from tests.harness import assert_counts, assert_estimate, assert_follows, assert_uniform

ANGLES = np.linspace(0, np.pi / 2, 200)


def landed(job, target, source):
    if job == "coat":
        return gs.coat(target, 10_000, source=source, rng=0).report.landed
    return gs.flux(target, 5e4, source=source, rng=0).landed


def tube():
    can = trimesh.creation.cylinder(1, 1, sections=720).apply_translation([0, 0, 0.5])
    can.update_faces(np.abs(can.face_normals[:, 2]) < 0.5)
    return can


def arrivals(source, dim=3, n=30_000):
    """The directions in which particles leave a source in the middle of a ball."""
    film = gs.coat(gs.Ball([0] * dim, 1), n, source=source, rng=0)
    assert np.allclose(film.point_data["direction"], film.points)
    return film.points


@pytest.mark.parametrize("job", ["coat", "flux"])
def test_lambert_emission_along_the_normal(job):
    floor, wall = shapely.LineString([(1, 0), (0, 0)]), shapely.LineString([(0, 0), (0, 1)])
    for where, direction, target, share in [
        (gs.Ball([0, 0, 1], 0.5), "normal", disk(0), 0.146447),
        (floor, "normal", wall, 0.292893),
        (tube(), "inward", disk(0), 0.309017),
    ]:
        source = gs.Source(where, direction=direction, cosine=1)
        assert_estimate(landed(job, target, source), share, rtol=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "law",
    [
        {"cosine": 3},
        {"intensity": lambda angle: np.cos(angle) ** 3},
        {"intensity": lambda angle: math.cos(angle) ** 3},
        {"intensity": (ANGLES, 7 * np.cos(ANGLES) ** 3)},
    ],
)
def test_cos_cubed_in_each_form(law, dim):
    *across, down = arrivals(gs.Source([0] * dim, **law), dim).T
    if dim == 2:
        assert_uniform((2 + 3 * across[0] - across[0] ** 3) / 4)
    else:
        assert_uniform(np.c_[down**4, np.arctan2(*across) / (2 * np.pi) + 0.5])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("law", [{"cosine": "isotropic"}, {"intensity": ([0, np.pi], [1, 1])}])
def test_a_law_may_reach_backward(law, dim):
    points = arrivals(gs.Source([0] * dim, **law), dim)
    assert_uniform((points[:, 2] if dim == 3 else np.arctan2(*points.T) / np.pi) / 2 + 0.5)


def test_a_very_narrow_beam_keeps_its_shape():
    source = gs.Source([0, 0, 0], intensity=lambda angle: np.exp(-((angle / 1e-5) ** 2) / 2))
    assert_uniform(stats.norm(0, 1e-5).cdf(arrivals(source)[:, 0]))


def test_a_function_is_only_probed():
    for law, is_certified in [(np.cos, False), (([0, 1], [1, 0]), True)]:
        film = gs.coat(square(0), 9, source=gs.Source("top", intensity=law), rng=0)
        assert film.report.certified is is_certified


def test_sources_launch_by_their_weights():
    aims = np.eye(3)
    sources = [
        gs.Source([0] * 3, direction=a, weight=w) for a, w in zip(aims, [1, 0, 3], strict=True)
    ]
    counts = np.bincount(arrivals(sources).argmax(axis=1))
    assert counts[1] == 0
    assert_counts(counts[::2], [1, 3])


def turning_flux(radii, height=1.0, offset=0.7):
    total = height**2 + offset**2 + radii**2
    return height**2 * total / (np.pi * (total**2 - 4 * offset**2 * radii**2) ** 1.5)


@pytest.mark.parametrize("turns", [1, -3])
def test_a_turning_wafer(turns):
    middle = np.array([5, -2, 0])
    wafer = square(0, 3).subdivide().subdivide().subdivide().apply_translation(middle)
    source = gs.Source(middle + np.array([0.7, 0, 1]), cosine=1, turns=turns)
    points = gs.coat(wafer, 30_000, source=source, rng=0).points - middle
    assert_follows(points[:, :2], lambda p: turning_flux(np.hypot(*p.T)), [[-1.5] * 2, [1.5] * 2])
    film = gs.flux(wafer, 2e5, source=source, rng=0)
    fine = wafer.subdivide().subdivide().subdivide().triangles_center - middle
    expected = turning_flux(np.hypot(*fine.T[:2])).reshape(-1, 64).mean(axis=1)
    assert (np.abs(film.values - expected) < 5.5 * film.stderr + 1e-3 * expected).all()


def test_a_part_of_a_turn_goes_anticlockwise():
    directions = arrivals(gs.Source([0, 0, 0], direction=[1, 0, -1], turns=0.25))
    assert np.allclose(directions[:, 2], -(0.5**0.5))
    assert_uniform(np.arctan2(directions[:, 1], directions[:, 0]) / (np.pi / 2))


def test_the_top_stays_while_its_direction_turns():
    source = gs.Source("top", direction=[1, 0, -1], turns=1.5)
    film = gs.coat(square(0), 20_000, source=source, rng=0)
    assert_uniform(film.points[:, :2] + 0.5)
    assert_counts(np.bincount(film.point_data["direction"][:, 1] > 0), [1, 2])


@pytest.mark.parametrize("radius", [0.001, stats.uniform(0.0005, 0.001)])
def test_balls_land_in_the_order_of_the_turns(radius):
    nozzle = gs.Source([1, 0, 1], direction=[1, 0, -1], turns=-2.5)
    x, y, _ = gs.deposit(gs.Box([-3, -3, 0], [3, 3, 2]), radius, 999, source=nozzle, rng=0).points.T
    turned = np.unwrap(np.arctan2(y, x)) / (2 * np.pi)
    assert turned == pytest.approx(-2.5 * (np.arange(999) + 0.5) / 999, abs=0.002)
    assert np.hypot(x, y) == pytest.approx(2, abs=0.01)


def test_balls_fall_from_several_beams():
    beams = [gs.Source("top", density="x < 1"), gs.Source("top", density="x > 9", weight=3)]
    x = gs.deposit(gs.Box([0, 0], [10, 900]), 0.01, 2000, source=beams, rng=0).points[:, 0]
    assert (np.abs(x - 5) > 4).all()
    assert_counts(np.bincount(x > 5), [1, 3])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"intensity": lambda angle: np.cos(2 * angle)}, "0 or more"),
        ({"intensity": ([0, 1], [1, -1])}, "0 or more"),
        ({"intensity": lambda angle: 0}, "0 at every angle"),
        ({"intensity": ([0, 1], [0, 0])}, "0 at every angle"),
        ({"intensity": lambda angle: angle * np.nan}, "finite"),
        ({"intensity": ([0, 45, 90], [1, 1, 0])}, "radians"),
        ({"intensity": ([1, 0], [1, 1])}, "rising"),
        ({"intensity": [1, 2, 3]}, "table"),
        ({"intensity": np.cos, "cosine": 1}, "only one"),
        ({"weight": -1}, "weight"),
        ({"turns": np.inf}, "turns"),
        ({"turns": 1, "density": "x"}, "stays in place"),
    ],
)
def test_a_bad_source(options, words):
    with pytest.raises(gs.ArgumentError, match=words):
        gs.Source("top", **options)


def test_sources_that_do_not_suit_the_job():
    with pytest.raises(gs.ArgumentError, match="weight is 0"):
        gs.flux(square(0), source=[gs.Source("top", weight=0)] * 2)
    with pytest.raises(gs.ArgumentError, match="3 dimensions"):
        gs.coat(gs.Ball([0, 0], 1), 9, source=gs.Source("top", turns=1))
    with pytest.raises(gs.ArgumentError, match="Give n"):
        gs.deposit(gs.Box([0] * 3, [1] * 3), 0.1, source=gs.Source("top", turns=1))

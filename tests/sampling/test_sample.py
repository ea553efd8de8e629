"""Uniform points: their law, their order, their seeds and their budget."""

import pickle

import numpy as np
import pytest
import shapely

import geosample as gs
from tests.files import SHAPES
from tests.harness import assert_estimate, assert_mean, assert_uniform
from tests.zoo import ball_formula

DISK = "x^2 + y^2 <= 1"


def disk_to_square(points):
    return np.c_[(points**2).sum(axis=1), np.arctan2(*points.T) / (2 * np.pi) + 0.5]


def sphere_angles(points):
    x, y, z = points.T
    return np.c_[np.arctan2(x, y) / (2 * np.pi) + 0.5, z / np.linalg.norm(points, axis=1) / 2 + 0.5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "expected", "least", "most"),  # the acceptance tells how fine the cover is
    [
        pytest.param("cover", 0, 0.5, 0.6, id="one cell", marks=pytest.mark.slow),
        pytest.param("cover", 10**4, 0.6, 0.9, id="coarse", marks=pytest.mark.slow),
        pytest.param("cover", 10**7, 0.9, 0.999, id="fine"),
        pytest.param("direct", 0, 0.999, 1, id="direct", marks=pytest.mark.slow),
    ],
)
def test_a_ball_is_uniform_to_one_part_in_thousands_on_any_cover(method, expected, least, most):
    samples = gs.Sampler(gs.Ball([0, 0, 0], 1), method=method, expected=expected).sample(4e6, rng=0)
    assert samples.report.method == method
    assert least < samples.report.acceptance <= most
    points = samples.points
    cubes = np.linalg.norm(points, axis=1) ** 3
    assert_uniform(np.c_[cubes, sphere_angles(points)])
    assert_uniform(cubes)


def test_a_thin_shell_stays_within_reach():
    samples = gs.sample("1 <= sqrt(x^2 + y^2 + z^2) <= 1.0001", 50_000, rng=0)
    assert samples.report.acceptance > 20 * samples.report.volume_ratio
    assert_estimate(samples.report.volume, 0.001256763, 1e-6)
    depth = (np.linalg.norm(samples.points, axis=1) ** 3 - 1) / (1.0001**3 - 1)
    assert_uniform(np.c_[depth, sphere_angles(samples.points)])


@pytest.mark.parametrize(
    "strip",
    [
        gs.Box([0, 0], [1000, 0.001]).rotate(np.pi / 4),
        gs.Polygon(shapely.box(0, 0, 1000, 0.001)).rotate(np.pi / 4),
        "0 < (x + y)/sqrt(2) < 1000 and 0 < (y - x)/sqrt(2) < 0.001",
    ],
    ids=["box", "polygon", "formula"],
)
def test_a_slanted_strip_stays_within_reach(strip):
    samples = gs.sample(strip, 100_000, method="cover", rng=0)
    assert samples.report.method == "cover"
    assert samples.report.acceptance > 0.01
    x, y = samples.points.T
    assert_uniform(np.c_[(x + y) / 1000, (y - x) / 0.001] / np.sqrt(2))


def test_an_overlap_counts_once():
    left, right = gs.Ball([0, 0], 1), gs.Ball([1, 0], 1)
    x, y = gs.sample(left | right, 1e6, rng=0).points.T
    lens = 2 * np.pi / 3 - np.sqrt(3) / 2
    assert_mean((np.hypot(x, y) < 1) & (np.hypot(x - 1, y) < 1), lens / (2 * np.pi - lens))


@pytest.mark.parametrize(
    "region", [DISK, shapely.Point(0, 0).buffer(1, 512)], ids=["formula", "polygon"]
)
@pytest.mark.parametrize("expected", [1000, 10**6])
def test_the_first_rows_are_as_uniform_as_the_whole(region, expected):
    sampler = gs.Sampler(region, expected=expected)
    if expected > 1000:  # many cells, whose order could show in the rows
        assert sampler.sample(5000, rng=0).report.acceptance > 0.9
    heads = [sampler.sample(5000, rng=seed).points[:100] for seed in range(1000)]
    assert_uniform(disk_to_square(np.vstack(heads)))


def test_successive_points_are_independent_and_distinct():
    points = gs.sample(DISK, 1e6, rng=0).points
    assert_uniform(disk_to_square(points).reshape(-1, 4))
    assert len(np.unique(points[:, 0])) == len(points)


def test_the_textbook_acceptance_is_the_volume_ratio():
    for formula, ratio in [(DISK, np.pi / 4), ("x^2 <= y <= 1", 2 / 3)]:
        report = gs.sample(formula, 1e6, method="box", rng=0).report
        assert report.method == "box"
        assert report.acceptance == report.n_accepted / report.n_proposed
        assert report.acceptance == pytest.approx(ratio, abs=2e-3)  # 5 standard errors
        assert gs.sample(formula, 1e6, rng=0).report.volume_ratio == pytest.approx(ratio, abs=1e-3)


@pytest.mark.parametrize(("radius", "height"), [(1, 1), (0.01, 500)])
def test_a_cone_fills_a_third_of_its_cylinder(radius, height):
    samples = gs.sample(gs.Cone(radius, height), 3e5, proposal=gs.Cylinder(radius, height), rng=0)
    assert samples.report.acceptance == pytest.approx(1 / 3, abs=2.5e-3)  # 5 standard errors
    assert samples.report.volume_ratio == pytest.approx(1 / 3, abs=2.5e-3)
    assert_estimate(samples.report.volume, np.pi * radius**2 * height / 3)
    left = 1 - samples.points[:, 2:] / height
    assert_uniform(np.c_[left**3, disk_to_square(samples.points[:, :2] / radius / left)])


def test_a_proposal_that_misses_a_sliver_is_refused():
    with pytest.raises(gs.EnvelopeError, match="misses part"):
        gs.sample(DISK, 10, proposal=gs.Box([-1, -1], [1, 0.9999]))


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "box"}, {"density": "exp(x)"}, {"proposal": gs.Ball([0, 0, 0], 5)}],
    ids=str,
)
def test_threads_and_chunks_do_not_change_the_points(options):
    n, knot = 150_001, SHAPES / "knot.stl"
    alone = gs.sample(knot, n, workers=1, rng=3, **options)
    shared = gs.sample(knot, n, workers=5, rng=3, **options)
    assert np.array_equal(alone.points, shared.points)
    assert alone.report.to_dict() == shared.report.to_dict()
    sampler = gs.Sampler(knot, expected=n, **options)
    for chunk in (1000, 70_000, 10**6):
        chunks = list(sampler.stream(n, chunk=chunk, rng=3))
        assert {len(rows) for rows in chunks[:-1]} <= {chunk}
        assert np.array_equal(np.vstack(chunks), alone.points)


def test_randomness_comes_from_rng_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    generator = np.random.default_rng(1)
    first, second = (gs.sample(DISK, 10, rng=generator).points for _ in range(2))
    assert np.array_equal(first, gs.sample(DISK, 10, rng=1).points)
    assert not np.isin(first, second).any()
    assert not np.isin(gs.sample(DISK, 10).points, gs.sample(DISK, 10).points).any()
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_low_acceptance_alone_is_no_error():
    speck = gs.Implicit(
        lambda p: np.linalg.norm(np.asarray(p), axis=1) < 1, lower=[-50] * 3, upper=[50] * 3
    )
    assert np.linalg.norm(gs.sample(speck, 20, rng=0).points, axis=1).max() < 1


@pytest.mark.parametrize("workers", [1, 4])
def test_a_spent_budget_hands_over_the_points_found(workers):
    with pytest.raises(gs.BudgetError, match="max_proposals") as caught:
        gs.sample(DISK, 1e6, method="box", max_proposals=200_000, workers=workers, rng=0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.report.n_proposed == 200_000
    assert error.report.n_accepted == len(error.points)
    assert np.array_equal(
        error.points, gs.sample(DISK, 1e6, method="box", rng=0).points[: len(error.points)]
    )
    assert_estimate(error.report.volume, np.pi)


def test_a_timeout_ends_the_run():
    with pytest.warns(gs.DimensionWarning), pytest.raises(gs.BudgetError, match="timeout"):
        gs.sample(ball_formula(30), 10, max_proposals=1e15, timeout=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"n": n}, "n must be a whole number")
            for n in (-1, 2.5, np.nan, np.inf, "9", True, None)
        ),
        ({"n": 1e15}, "GB"),
        ({"method": "quick"}, "auto, cover, box"),
        ({"method": "cover", "proposal": DISK}, 'method="box"'),
        ({"workers": 0}, "workers"),
        ({"rng": "seed"}, "rng"),
        ({"bound": 2}, "no density"),
        ({"bound": -1, "density": "1"}, "above 0"),
        ({"timeout": 0}, "timeout"),
    ],
    ids=str,
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gs.ArgumentError, match=message):
        gs.sample(DISK, **{"n": 10, **options})


def test_a_stream_ends_with_the_report_of_all_its_points():
    sampler = gs.Sampler(DISK)
    stream = sampler.stream(2500, chunk=1000, rng=0)
    assert [stream.report is None for _ in stream] == [True, True, False]
    assert stream.report.to_dict() == sampler.sample(2500, rng=0).report.to_dict()

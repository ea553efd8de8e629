"""Finding boxes, and refusing regions that have none."""

import math

import numpy as np
import pytest
import shapely

import geosample as gs
from tests.harness import assert_estimate, assert_follows, assert_uniform


def assert_tight(bounds, true, slack=0.01):
    excess = (bounds - true) * [[-1], [1]] / np.ptp(true, axis=0)
    assert excess.min() >= -1e-6
    assert excess.max() <= slack


def test_simple_boxes_are_exact():
    assert gs.Implicit("x^2 + y^2 < 1").bounds.tolist() == [[-1, -1], [1, 1]]
    ball = " + ".join(f"x{i}^2" for i in range(1, 31)) + " <= 4"
    assert gs.Implicit(ball).bounds.tolist() == [[-2] * 30, [2] * 30]


@pytest.mark.parametrize("scale", [1e-20, 1e-6, 1, 1e9, 1e20])
@pytest.mark.parametrize("offset", [0, 3.7, -1e7])
def test_a_slanted_ellipse_is_found_at_any_scale_and_offset(scale, offset):
    def ellipse(x, y):
        u, v = x / scale - offset, y / scale + 2 * offset
        return u**2 + v**2 + u * v < 1

    true = (np.array([[-1], [1]]) * 2 / np.sqrt(3) + [offset, -2 * offset]) * scale
    assert_tight(gs.Implicit(ellipse).bounds, true)


def test_terms_that_cancel_at_infinity_are_bounded():
    reach = np.sqrt((1 + np.sqrt(1.4)) / 2), np.sqrt(0.35)
    assert_tight(gs.Implicit("x^4 - x^2 + y^2 < 0.1").bounds, np.outer([-1, 1], reach))


def test_a_proof_too_loose_to_use_gives_way_to_probing():
    def mandelbrot(x, y):
        a, b = x, y
        for _ in range(5):
            a, b = a * a - b * b + x, 2 * a * b + y
        return a * a + b * b < 4

    with pytest.warns(gs.BoundsWarning, match="probed"):
        samples = gs.sample(mandelbrot, 20_000, rng=0)
    assert_follows(samples.points, lambda p: mandelbrot(*p.T), np.array([[-2, -2], [2, 2]]))


def test_a_region_of_few_floats_warns():
    with pytest.warns(gs.BoundsWarning, match="floats"):
        gs.sample("(x - 1e14)^2 + y^2 < 1", 10)


def test_a_far_speck_is_not_missed():
    region = gs.Implicit("x^2 + y^2 < 1 or (x - 1e9)^2 + (y - 5)^2 < 1e-4")
    assert region.bounds[1, 0] >= 1e9 + 0.01


@pytest.mark.parametrize(
    ("region", "toward"),
    [
        ("x*y > 1", r"\+x"),
        ("y > x^2", r"\+y"),
        ("x^2 + y^2 < 1 and z < 0", "toward -z"),
        ("x > 1 and abs(y) < 1/x^2", r"toward \+x"),
        (gs.Polytope([[1, 0], [-1, 0], [0, 1]], [1, 1, 1]), "toward -y"),
        (gs.Ball([0, 0], 1) | "x > 5", r"\+x"),
        (gs.Implicit("x > 0 and abs(y) < 1").scale(-1), "toward -x"),
        (lambda x, y: np.asarray(x) > y**2, r"\+x"),
    ],
)
def test_an_unbounded_region_says_toward_where(region, toward):
    with pytest.raises(gs.RegionError, match=f"unbounded.*{toward}"):
        gs.sample(region, 10)


@pytest.mark.parametrize(
    "make",
    [
        lambda: "x^2 + y^2 < -1",
        lambda: "x^2 + y^2 + x*y < -1",
        lambda: "x^2 + y^2 <= 0",
        lambda: "x^2 + y^2 == 1",
        lambda: "x == 0.3 or x == 0.5",
        lambda: "abs(x) < 1 and 0 <= y <= 0",
        lambda: "x >= 0 and y >= 0 and z >= 0 and 1 <= x + y + z <= 1",
        lambda: gs.Ball([0, 0, 0], 1) - gs.Ball([0, 0, 0], 1),
        lambda: gs.Ball([0, 0], 1) & gs.Ball([3, 0], 1),
        lambda: gs.Box([0, 0], [1, 1]) & gs.Box([1, 0], [2, 1]),
        lambda: gs.Polytope([[1], [-1]], [0, -1]),
        lambda: gs.Simplex([[0, 0], [1, 1], [2, 2]]),
        lambda: shapely.Polygon([(0, 0), (1, 1), (2, 2)]),
        lambda: shapely.Polygon([(0.1, 0.3), (0.2, 0.6), (0.7, 2.1)]),
        lambda: shapely.Polygon(),
        lambda: shapely.LineString([(0, 0), (1, 1)]),
    ],
)
@pytest.mark.parametrize("method", ["cover", "box"])
def test_a_region_with_no_volume_is_refused(make, method):
    with pytest.raises(gs.RegionError, match=r"empty|no volume|no area"):
        gs.sample(make(), 10, method=method)


def test_a_union_does_without_an_empty_part():
    assert (gs.Ball([0, 0], 1) | "x^2 + y^2 < -1").bounds.tolist() == [[-1, -1], [1, 1]]


@pytest.mark.slow
def test_a_scalar_predicate_works_and_says_that_it_is_slow_and_probed():
    def half_disk(x, y):
        return math.hypot(x, y) < 1 and y > 0

    with pytest.warns(gs.GeosampleWarning) as caught:
        samples = gs.sample(half_disk, 20_000, rng=0)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "slow" in messages
    assert "probed" in messages
    assert {warning.filename for warning in caught} == {__file__}
    assert not samples.report.certified
    assert_tight(samples.report.bounds, np.array([[-1, 0], [1, 1]]), slack=0.03)
    assert_estimate(samples.report.volume, np.pi / 2)
    x, y = samples.points.T
    assert_uniform(np.c_[x**2 + y**2, np.arctan2(y, x) / np.pi])


def opaque(function):
    return lambda x, y: function(np.asarray(x), np.asarray(y))


@pytest.mark.parametrize(
    ("function", "true"),
    [
        (lambda x, y: np.hypot(x, y) < 1e-7, [[-1e-7, -1e-7], [1e-7, 1e-7]]),
        (lambda x, y: np.hypot(x - 90, y + 40) < 1, [[89, -41], [91, -39]]),
        (lambda x, y: np.hypot(x - 1e6, y + 3e5) - 1, [[1e6 - 1, -3e5 - 1], [1e6 + 1, -3e5 + 1]]),
        (lambda x, y: (abs(x) < 500) & (abs(x - y) < 0.01), [[-500, -500.01], [500, 500.01]]),
        (lambda x, y: np.hypot(abs(x) - 20, y) < 1, [[-21, -1], [21, 1]]),
    ],
)
def test_probing_finds_tiny_far_thin_and_parted_regions(function, true):
    with pytest.warns(gs.BoundsWarning, match="probed"):
        assert_tight(gs.Implicit(opaque(function)).bounds, np.array(true), slack=0.03)


def test_probing_that_finds_nothing_asks_for_the_box():
    with pytest.raises(gs.RegionError, match="lower="):
        gs.sample(opaque(lambda x, y: np.hypot(x - 1e9, y) < 1), 10)


def test_an_opaque_operand_needs_no_probing_within_a_proved_box():
    report = gs.sample(gs.Ball([0, 0], 1) & opaque(lambda x, y: x > y), 10_000, rng=0).report
    assert report.certified
    assert_estimate(report.volume, np.pi / 2)


@pytest.mark.parametrize("disk", ["x^2 + y^2 <= 1", opaque(lambda x, y: x**2 + y**2 <= 1)])
def test_a_given_box_warns_just_when_it_cuts_the_region(disk):
    whole = gs.sample(gs.Implicit(disk, lower=[-1, -1], upper=[1, 2]), 1000, rng=0).report
    assert whole.bounds.tolist() == [[-1, -1], [1, 2]]
    assert whole.certified == isinstance(disk, str)
    with pytest.warns(gs.BoundsWarning, match="cuts"):
        cut = gs.sample(gs.Implicit(disk, lower=[0, -1], upper=[1, 1]), 10_000, rng=0).report
    assert not cut.certified
    assert_estimate(cut.volume, np.pi / 2)


def test_a_box_that_closes_in_over_many_turns_is_followed_to_the_end():
    torus = gs.Implicit("(x^2 + y^2 + z^2 + 0.99)^2 < 4*(x^2 + y^2)")  # radii 1 and 0.1
    assert np.abs(torus.bounds).max() < 2 * 1.1
    shifted = "+".join(f"x{axis}^2" for axis in range(1, 6)) + " - x1 < 1"
    report = gs.sample(shifted, 10_000, rng=0).report
    assert report.certified
    assert_estimate(report.volume, 8 * math.pi**2 / 15 * 1.25**2.5)


@pytest.mark.parametrize("center", [(0, 0, 0), (30, -7, 0.5)])
def test_the_box_of_a_quartic_with_many_extremes_is_tight(center):
    terms = [f"({x} - {c})^4 - 5*({x} - {c})^2" for x, c in zip("xyz", center, strict=True)]
    reach = np.sqrt(2.5 + np.sqrt(6.95))  # where the other two terms are least, at -6.25
    bounds = gs.Implicit(" + ".join(terms) + " + 11.8 < 0").bounds
    assert_tight(bounds, np.array([[-reach], [reach]]) + center)


@pytest.mark.parametrize("distance", [1e3, -1e12])
def test_a_far_part_is_not_peeled_off_with_the_shells(distance):
    speck = f"(x / {distance} - 1)^2 + y^2 < 1e-6"
    bounds = gs.Implicit(f"x^4 - x^2 + y^2 < 0.1 or {speck}").bounds
    assert bounds[0, 0] < 1.00099 * distance < bounds[1, 0]


def test_a_part_is_tight_though_its_operands_are_not_searched():
    stub = gs.Box([0, 0], [9, 1]) - gs.Box([2, -1], [10, 2])
    part = (gs.Box([0, 0], [1, 3]) | stub) - gs.Ball([0.5, 0.5], 0.2)
    assert_tight(part.bounds, np.array([[0, 0], [2, 3]]))


@pytest.mark.parametrize("cut", ["", " and z < 5"])
@pytest.mark.parametrize(("stretch", "centre"), [(1e5, 2080), (1e4, 2080), (1e3, 5000)])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The boundary has details")
def test_a_thin_region_with_a_loose_proof_loses_no_part(stretch, centre, cut):
    u, square = f"({stretch} * x)", f"y*y - {2 * centre}*y + {centre**2}"
    box = gs.Implicit(f"{u}^2 - sqrt(abs({u})) + {square} + z^2 < 1.87{cut}").bounds
    # u^2 - sqrt(u) is least where u is 4^(-2/3).
    radius = np.sqrt(1.87 - 4 ** (-4 / 3) + 4 ** (-1 / 3))
    assert (box[0, 1:] <= [centre - radius, -radius]).all()
    assert (box[1, 1:] >= [centre + radius, radius]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The boundary has details")
def test_a_thin_part_that_no_point_hits_stays_in_the_box():
    foil = gs.Implicit("(1000*x)^2 - sqrt(abs(1000*x)) + y*y - 10000*y + 25000000 + z^2 < -0.45")
    assert foil.contains([[4e-4, 5000, 0]])[0]
    assert (foil | gs.Ball([0, 5020, 0], 1)).bounds[0, 1] < 5000

import math

import numpy as np
import pyproj
import pytest
import shapely
import trimesh
from scipy import special, stats

import geosample as gs
from tests.harness import ALARM, SIGMAS, assert_mean
from tests.zoo import CASES, ball_volume

BALL, UNIT, LINE = gs.Ball([0, 0, 0], 1), gs.Box([0, 0, 0], [1, 1, 1]), gs.Box([0], [1])
PEAK = "1 + 1e12 * exp(-1e8 * ((x - 0.3)^2 + (y - 0.4)^2 + (z - 0.7)^2))"


def assert_integral(estimate, expected, scale=None):
    scale = scale or abs(expected)
    assert abs(estimate.value - expected) <= SIGMAS * estimate.stderr + 1e-12 * scale
    assert estimate.stderr <= 1.1e-3 * scale


def opaque_square(x, y, z):
    return np.interp(x, [-9, 9], [-9, 9]) ** 2


def test_the_moments_of_a_cone_and_of_a_sphere():
    height, side = gs.integrate(["z", "x"], gs.Cone(1, 2), rng=0)
    assert_integral(height, math.pi / 3)
    assert_integral(side, 0, scale=2 / 3)  # the integral of |x|
    assert_integral(gs.integrate("z^2", BALL, surface=True, rng=0), 4 * math.pi / 3)


@pytest.mark.parametrize(
    ("f", "region", "expected"),
    [
        (-3, BALL, -4 * math.pi),
        ("x > 0.5", BALL, 5 * math.pi / 24),
        (lambda x, y, z: -x * x, BALL, -4 * math.pi / 15),
        (opaque_square, BALL, 4 * math.pi / 15),
        ("depth", BALL, math.pi / 3),
        ("sqrt(1 - x^2 - y^2)", "x^2 + y^2 < 1", 2 * math.pi / 3),  # NaN outside
        (PEAK, UNIT, 1 + math.pi**1.5),
        ("1 / (x^2 + y^2 + z^2)", BALL, 4 * math.pi),
        ("1 / sqrt(abs(x - 0.3))", LINE, 2 * (0.3**0.5 + 0.7**0.5)),
        ("x^-0.7", LINE, 1 / 0.3),
        ("x^2", gs.Ball([0, 0, 0], 1e-7), 4e-35 * math.pi / 15),
        ("(x - 1e6)^2", gs.Ball([1e6, 0, 0], 1), 4 * math.pi / 15),
        ("x1^2", gs.Ball([0] * 20, 1), ball_volume(20) / 22),
        ("x1^2", "x1^2 + x2^2 + x3^2 + x4^2 + x5^2 < 1", ball_volume(5) / 7),
    ],
)
def test_closed_forms(f, region, expected):
    assert_integral(gs.integrate(f, region, rng=0), expected)


@pytest.mark.parametrize(
    ("f", "region", "expected"),
    [
        ("x * nx", trimesh.creation.box([1, 2, 3]), 6),  # by the divergence theorem
        ("x * nx", UNIT - gs.Ball([0, 0, 0], 0.5), 1 - math.pi / 48),
        ("x * nx", "x^4 + y^4 < 1", 4 * special.gamma(1.25) ** 2 / special.gamma(1.5)),
        ("1 + 1e8 * exp(-1e8 * (x^2 + y^2))", BALL, 6 * math.pi),
        ("1 / sqrt(x^2 + y^2 + (z - 1)^2)", BALL, 4 * math.pi),  # Newton's shell theorem
        (opaque_square, BALL, 4 * math.pi / 3),
        ("x1^2", gs.Ball([0] * 5, 1), ball_volume(5)),
        ("x - z", shapely.LineString([(0, 0, 0), (3, 0, 4)]), -2.5),
        ("y", shapely.LineString([(0, 0), (3, 4)]), 10),
    ],
)
def test_closed_forms_on_surfaces(f, region, expected):
    assert_integral(gs.integrate(f, region, surface=True, rng=0), expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_region_has_its_volume(name):
    case = CASES[name]
    size, difference = gs.integrate([1, "sin(x)^2 - 2 + cos(x)^2"], case.region, rng=0)
    for estimate, expected in ((size, case.volume), (difference, -case.volume)):
        assert abs(estimate.value - expected) <= SIGMAS * estimate.stderr + case.rtol * case.volume


def test_mass_centre_and_inertia_agree_with_trimesh():
    mesh = trimesh.creation.annulus(0.4, 1, 0.7, sections=9)
    mesh.apply_transform(trimesh.transformations.euler_matrix(0.3, 0.9, 2)).apply_translation(
        [1, 2, 3]
    )
    mass, moment, about_z, product = gs.integrate(["1", "y", "x^2 + y^2", "-x*y"], mesh, rng=0)
    inertia = mesh.moment_inertia_frame(np.eye(4))
    assert_integral(mass, mesh.volume)
    assert_integral(moment, mesh.volume * mesh.center_mass[1])
    assert_integral(about_z, inertia[2, 2])
    assert_integral(product, inertia[0, 1])


def test_a_list_shares_its_points():
    one, two, minus = gs.integrate(["x^2", "2 * x^2", "-x^2"], BALL, rng=0)
    assert (two.value, minus.value) == pytest.approx((2 * one.value, -one.value), 1e-12)
    assert len(gs.integrate(["x"], BALL, rng=0)) == 1


def test_solid_leaves_out_buried_faces():
    cubes = trimesh.creation.box() + trimesh.creation.box().apply_translation([0.5, 0.5, 0.5])
    assert gs.integrate(1, cubes, surface=True).value == pytest.approx(12)
    assert_integral(gs.integrate(1, cubes, surface=True, solid=True, rng=0), 10.5)


def test_a_map_is_integrated_by_true_area():
    north = shapely.box(0, 40, 10, 70).segmentize(0.01)
    area = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(north)[0])
    estimate = gs.integrate("x - 8", gs.Polygon(north, crs=4326), rng=0)
    assert estimate.value == pytest.approx(-3 * area, abs=SIGMAS * estimate.stderr + 1e-7 * area)


def test_a_tight_tolerance():
    estimate = gs.integrate("exp(x + y)", "x^2 + y^2 < 1", rtol=1e-6, rng=0)
    assert_integral(estimate, math.sqrt(2) * math.pi * special.i1(math.sqrt(2)))
    assert estimate.stderr <= 1e-6 * estimate.value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "region", "surface", "truth"),
    [
        ("z", gs.Cone(1, 2), False, math.pi / 3),
        ("x", gs.Cone(1, 2), False, 0),
        ("z^2", BALL, True, 4 * math.pi / 3),
        (PEAK, UNIT, False, 1 + math.pi**1.5),
        ("x / abs(x) + 1", BALL, False, 4 * math.pi / 3),
        (opaque_square, BALL, False, 4 * math.pi / 15),
        ("x1^2", gs.Ball([0] * 6, 1), False, ball_volume(6) / 8),
    ],
)
def test_estimates_are_unbiased_and_their_intervals_honest(f, region, surface, truth):
    runs = 200
    estimates = [gs.integrate(f, region, surface=surface, rng=seed) for seed in range(runs)]
    assert_mean([estimate.value for estimate in estimates], truth)
    covered = sum(low <= truth <= high for low, high in (e.interval() for e in estimates))
    assert stats.binomtest(covered, runs, 0.95).pvalue > ALARM
    errors = np.array([(estimate.value - truth) / estimate.stderr for estimate in estimates])
    assert ALARM < stats.chi2.cdf((errors**2).sum(), runs) < 1 - ALARM


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "region"), [("1 / x", LINE), ("1 / x", "-1 < x < 2"), ("1 / x", gs.Box([0, 0], [1, 1]))]
)
def test_an_integral_with_no_finite_value_is_refused(f, region):
    with pytest.raises(gs.BudgetError, match="pole"):
        gs.integrate(f, region, rng=0)


def test_a_function_that_is_0_wherever_it_is_tried_is_not_certain():
    assert gs.integrate("x > 2", BALL) == gs.Estimate(0, 0)  # which intervals prove
    with pytest.warns(gs.GeosampleWarning, match="was 0 at every one"):
        assert gs.integrate(lambda x: np.interp(x, [0, 1], [0, 0]), LINE, rng=0).value == 0


@pytest.mark.parametrize(
    ("f", "options", "error", "words"),
    [
        ("sqrt(x)", {}, gs.DensityError, "'sqrt.x.' is nan at"),
        ("exp(1e4 * x)", {}, gs.DensityError, "is inf at"),
        ("w", {}, gs.DensityError, "4 dimensions"),
        ([], {}, gs.ArgumentError, "empty"),
        ("x", {"rtol": 1}, gs.ArgumentError, "below 1"),
        ("x", {"solid": True}, gs.ArgumentError, "needs surface"),
        ("x", {"rtol": 1e-9}, gs.BudgetError, "would take about"),
        ("x", {"max_proposals": 1000}, gs.BudgetError, "max_proposals"),
    ],
)
def test_bad_input(f, options, error, words):
    with pytest.raises(error, match=words):
        gs.integrate(f, BALL, rng=0, **options)

"""Dense beds for a simulation: with gaps, around existing spheres, jammed, and as a fluid."""

import numpy as np
import pytest
from scipy import optimize, sparse, stats
from scipy.spatial import KDTree

import geosample as gs
from tests.files import SHAPES
from tests.particles.oracles import assert_clear, depths_in_box, neighbours

CUBE, SQUARE = gs.Box([0] * 3, [1] * 3), gs.Box([0, 0], [1, 1])
slow = pytest.mark.slow


def assert_apart(bed, gap):
    assert not len(neighbours(bed, gap * (1 - 1e-9))[0])
    walled = ~np.array(bed.periodic)
    assert (np.abs(bed.points[:, walled] - 0.5) + bed.radii[:, None] <= 0.5 + 1e-14).all()


@pytest.mark.parametrize("periodic", [False, (True, False)])
@pytest.mark.parametrize("size", [{"n": 200}, {"radius": [0.02, 0.03]}])
def test_a_gap_keeps_the_true_radii_and_fraction(size, periodic):
    bed = gs.pack(SQUARE, fraction=0.55, gap=0.01, periodic=periodic, rng=0, **size)
    assert_apart(bed, 0.01)
    assert np.pi * (bed.radii**2).sum() == pytest.approx(bed.report.covered_fraction)
    assert bed.report.covered_fraction == pytest.approx(0.55, abs=2e-3 * ("radius" in size) + 1e-12)
    assert "n" in size or set(bed.radii) == {0.02, 0.03}
    assert (np.minimum(bed.points[:, 1], 1 - bed.points[:, 1]) - bed.radii).min() < 0.002


@slow
@pytest.mark.parametrize("size", [{"n": 400}, {"radius": 0.06}])
def test_spheres_with_their_gaps_jam_as_bare_ones_do(size):
    bed = gs.pack(CUBE, fraction="max", gap=0.02, periodic=True, rng=0, **size)
    assert_apart(bed, 0.02)
    assert 0.63 < 4 / 3 * np.pi * ((bed.radii + 0.01) ** 3).sum() < 0.655


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("fraction", [0.3, pytest.param("max", marks=slow)])
def test_existing_spheres_stay_and_are_not_counted(fraction, periodic):
    coarse = gs.pack(CUBE, n=6, fraction=0.25, gap=0.004, periodic=periodic, rng=0)
    fine = gs.pack(
        CUBE, 0.05, fraction=fraction, gap=0.004, existing=coarse, periodic=periodic, rng=0
    )
    assert_apart(gs.concatenate([coarse, fine]), 0.004)
    assert fine.report.covered_fraction == pytest.approx(len(fine) * 4 / 3 * np.pi * 0.05**3)
    assert abs(fine.report.covered_fraction - 0.3) < 3e-4 or fraction == "max"
    assert fine.report.covered_fraction > 0.299


def test_existing_points_and_overlapping_balls_are_kept_clear_of():
    pins = np.random.default_rng(0).random((30, 2))
    clump = gs.Balls([[0.4, 0.5], [0.6, 0.5], [1.1, 1.1]], 0.2)
    bed = gs.pack(SQUARE, 0.02, fraction=0.5, existing=[pins, clump], rng=0)
    assert KDTree(pins).query(bed.points)[0].min() >= 0.02
    assert KDTree(clump.centers).query(bed.points)[0].min() >= 0.22
    assert_clear(bed, depths_in_box(bed))


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"radius": 0.1, "fraction": 0.3, "existing": gs.Balls([[0.5, 0.5]], 1)}, "no room"),
        ({"radius": 0.1, "fraction": 0.7, "gap": 0.1}, "can't be reached"),
        ({"n": 50, "fraction": "max", "gap": 0.5}, "gap of 0.5"),
        ({"n": 1, "fraction": 0.1, "gap": 1, "periodic": True}, "period"),
        ({"radius": 0.1, "equilibrate": True}, "needs a fraction"),
        ({"radius": 0.1, "fraction": "max", "equilibrate": True}, "needs a fraction"),
    ],
)
def test_bad_input(options, text):
    with pytest.raises(gs.GeosampleError, match=text):
        gs.pack(SQUARE, rng=0, **options)


@pytest.mark.parametrize(
    ("region", "size"),
    [
        (CUBE, {"n": 120}),
        pytest.param(CUBE, {"radius": 0.09}, marks=slow),
        pytest.param(SQUARE, {"radius": [0.02, 0.028]}, marks=slow),
    ],
)
def test_the_contacts_at_max_are_a_jammed_network(region, size):
    bed = gs.pack(region, fraction="max", periodic=True, rng=0, **size)
    assert_clear(bed)
    dim, is_held = region.dim, bed.contacts > 0
    # Maxwell's count: frictionless spheres are held by 2 d contacts each.
    assert 2 * dim - 0.1 < bed.contacts[is_held].mean() < 2 * dim + 0.25
    assert is_held.mean() > 0.9
    assert bed.report.contacts == bed.contacts.mean()
    pairs, _, ways = neighbours(bed, 0.01 * bed.radii.max())
    assert (np.bincount(pairs.ravel(), minlength=len(bed)) >= bed.contacts).all()
    # The near pairs can bear a pressure, by pushing alone. No loose packing can.
    units, columns = ways / np.linalg.norm(ways, axis=1)[:, None], np.arange(len(pairs))
    balance = np.zeros((len(bed), dim, len(pairs)))
    balance[pairs[:, 0], :, columns], balance[pairs[:, 1], :, columns] = -units, units
    rows = sparse.csr_array(np.vstack([balance.reshape(-1, len(pairs)), np.ones(len(pairs))]))
    totals = np.append(np.zeros(len(bed) * dim), len(pairs))
    assert optimize.linprog(np.zeros(len(pairs)), A_eq=rows, b_eq=totals).success


@slow
@pytest.mark.parametrize(("n", "seed"), [(600, 0), (600, 1), (1500, 0)])
def test_the_contacts_in_a_box_and_those_with_its_walls_are_as_many_as_maxwell_counts(n, seed):
    bed = gs.pack(CUBE, n=n, fraction="max", rng=seed)
    is_held, radius = bed.contacts > 0, bed.radii[0]
    at_walls = np.count_nonzero(np.abs(bed.points[is_held] - 0.5) > 0.5 - 1.003 * radius)
    assert is_held.mean() > 0.8
    assert (bed.contacts.sum() / 2 + at_walls) / is_held.sum() == pytest.approx(3, abs=0.15)


@slow
def test_spheres_come_to_rest_against_the_facets_of_a_mesh():
    bed = gs.pack(SHAPES / "vase_inside.stl", n=300, fraction="max", rng=1)  # with no warning
    pairs = neighbours(bed, 0.01 * bed.radii[0])[0]
    assert bed.contacts.any()
    assert (np.bincount(pairs.ravel(), minlength=len(bed)) >= bed.contacts).all()


def test_contacts_of_a_few_disks():
    assert gs.pack(SQUARE, n=5, fraction="max", rng=0).contacts.tolist().count(4) == 1
    assert gs.pack(SQUARE, 0.28, fraction="max", rng=0).contacts.tolist() == [0, 0]  # loose
    assert gs.pack(SQUARE, n=5, fraction=0.3, rng=0).contacts is None


def contact_value(bed):
    """g(r) at contact, by a line through its logarithm in the first thin shells."""
    dim, diameter = bed.points.shape[1], 2 * bed.radii[0]
    edges = np.linspace(0, 0.12, 7)
    counts = np.histogram(neighbours(bed, 0.12 * diameter)[1] / diameter, edges)[0]
    ideal = len(bed) / 2 * bed.report.covered_fraction * 2**dim * np.diff((1 + edges) ** dim)
    return np.exp(np.polyfit(edges[1:] - 0.01, np.log(counts / ideal), 1)[-1])


@pytest.mark.parametrize(
    ("region", "fraction", "n", "expected", "tolerance"),
    [
        (CUBE, 0.3, 2000, 0.85 / 0.7**3, 0.2),  # Carnahan and Starling
        pytest.param(CUBE, 0.3, 20_000, 0.85 / 0.7**3, 0.065, marks=slow),
        pytest.param(SQUARE, 0.4, 40_000, 0.825 / 0.6**2, 0.08, marks=slow),  # Henderson
    ],
)
def test_a_fluid_has_the_contact_value_of_its_equation_of_state(
    region, fraction, n, expected, tolerance
):
    bed = gs.pack(region, n=n, fraction=fraction, periodic=True, equilibrate=True, rng=0)
    assert_clear(bed)
    assert contact_value(bed) == pytest.approx(expected, rel=tolerance)


@slow
def test_two_disks_in_a_square_are_uniform_among_the_places_where_they_fit():
    radius, gap, rng = 0.17, 0.04, np.random.default_rng(0)
    options = {"fraction": 2 * np.pi * radius**2, "gap": gap, "equilibrate": True, "rng": rng}
    pairs = np.array([gs.pack(SQUARE, n=2, **options).points for _ in range(100)])
    exact = rng.uniform(radius, 1 - radius, (200_000, 2, 2))
    exact = exact[np.linalg.norm(exact[:, 0] - exact[:, 1], axis=1) >= 2 * radius + gap]
    for measure in (
        lambda both: np.linalg.norm(both[:, 0] - both[:, 1], axis=1),
        lambda both: np.abs(both[:, 0] - 0.5).max(axis=1),
    ):
        assert stats.ks_2samp(measure(pairs), measure(exact)).pvalue > 1e-6


@slow
def test_a_fluid_presses_on_a_wall_as_its_equation_of_state_says():
    """The density of centres at a flat wall is the pressure over kT."""
    slab = gs.Box([0, 0, 0], [150, 150, 16])
    bed = gs.pack(slab, 1, fraction=0.2, periodic=(True, True, False), equilibrate=True, rng=0)
    depths = 7 - np.abs(bed.points[:, 2] - 8)
    bulk = np.count_nonzero(depths > 3) / (150**2 * 8)
    phi = 4 / 3 * np.pi * bulk
    counts = np.histogram(depths, np.linspace(0, 0.4, 5))[0] / (150**2 * 0.2)
    at_wall = np.exp(np.polyfit([0.05, 0.15, 0.25, 0.35], np.log(counts), 1)[-1])
    assert at_wall / bulk == pytest.approx((1 + phi + phi**2 - phi**3) / (1 - phi) ** 3, rel=0.17)


def test_a_fluid_of_mixed_sizes_keeps_its_walls_gaps_and_existing_spheres():
    post = gs.pack(SQUARE, 0.2, n=1, periodic=(True, False), rng=0)
    options = {"gap": 0.005, "existing": post, "periodic": (True, False), "equilibrate": True}
    bed = gs.pack(SQUARE, [0.01, 0.01, 0.04], fraction=0.3, rng=0, **options)
    assert_apart(gs.concatenate([post, bed]), 0.005)


def test_a_solid_is_not_passed_off_as_a_fluid():
    with pytest.warns(gs.GeosampleWarning, match="no fair sample"):
        bed = gs.pack(CUBE, n=100, fraction=0.6, periodic=True, equilibrate=True, rng=0)
    assert_clear(bed)

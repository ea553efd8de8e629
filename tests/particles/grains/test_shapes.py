"""Covers and stand-ins enclose their grains, and exact shapes meet exactly."""

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.distance import cdist

import geosample as gs
from geosample.particles.dense.container import Container
from geosample.particles.grains.contacts import ContactList
from geosample.particles.grains.fixed import fixed_grains
from geosample.particles.grains.shapes.shape import GrainShape
from geosample.patterns.domains import VolumeDomain
from geosample.results.beds.grains import Grain
from tests.files import SHAPES
from tests.particles.grains import oracles as o

slow = pytest.mark.slow
TURNED = {"angle": 0.7, "axis": [1, 2, 3]}


def assert_encloses(region, points):
    grain = Grain.of(region)
    shape, points = GrainShape.of(grain), (points - grain.centroid) / grain.radius
    for balls in (shape.cover.balls, shape.bounding_balls):
        assert (cdist(points, balls[:, : region.dim]) - balls[:, 3]).min(axis=1).max() < 1e-12
    return shape


def in_and_on(region):
    return np.vstack([draw(region, 4000, rng=0).points for draw in (gs.sample, gs.sample_surface)])


@pytest.mark.parametrize(
    "region",
    [
        gs.Capsule(1, 0),
        gs.Capsule(0.1, 30).rotate(**TURNED).scale(3).translate([4, 5, 6]),
        gs.Capsule(2, 1, dim=2).rotate(1),
        gs.Ellipsoid([1, 2], [5, 1]),
        gs.Ellipsoid([1, 2, 3], [1, 1, 4]).rotate(**TURNED),
        gs.Ball([0, 0, 0], 1).transform([[30, 1, 0], [0, 20, 2], [0, 0, 1]]),
        gs.Balls([[0, 0, 0], [1, 0, 0], [0, 3, 0]], [1, 0.7, 0.1]).scale(2).rotate(**TURNED),
    ],
    ids=repr,
)
def test_an_exact_shape_has_no_stand_in_and_is_within_its_cover(region):
    assert assert_encloses(region, in_and_on(region)).excess == 0


@pytest.mark.parametrize(
    ("region", "most_excess"),
    [
        (gs.load(SHAPES / "gear.wkt"), 0.1),
        (gs.Box([0, 0], [30, 1]), 0.2),
        pytest.param(gs.load(SHAPES / "diamond.stl"), 0.25, marks=slow),
        pytest.param(gs.Box([0, 0, 0], [1, 2, 3]), 0.3, marks=slow),
        pytest.param(gs.Cylinder(1, 20), 0.4, marks=slow),
        pytest.param(gs.Torus(1, 0.3) - gs.Box([0, 0, -1], [2, 2, 1]), 0.4, marks=slow),
        pytest.param(gs.Implicit("x^4 + y^4 + z^4 < 1"), 0.25, marks=slow),
        pytest.param(gs.Capsule(1, 2).scale([1, 2, 1]), 0.25, marks=slow),
        pytest.param(gs.Ball([0, 0, 0], 1) | gs.Cylinder(0.002, 3), 0.25, marks=slow),
    ],
    ids=repr,
)
def test_a_stand_in_encloses_its_grain_and_states_its_excess(region, most_excess):
    points = in_and_on(region)
    if region.dim == 3:  # edges, corners and needles are what a cover would miss
        points = np.vstack(
            [points, gs.sample_surface(region, 9, rng=0).points, region.to_pyvista().points[::7]]
        )
    shape = assert_encloses(region, points)
    balls = shape.balls
    centres, radii = balls[:, : region.dim], balls[:, 3]
    lower, upper = (centres.T - radii).min(axis=1), (centres.T + radii).max(axis=1)
    darts = np.random.default_rng(0).uniform(lower, upper, (40_000, region.dim))
    share = (cdist(darts, centres) < radii).any(axis=1).mean()
    unit_ball = np.pi if region.dim == 2 else 4 / 3 * np.pi
    error = 5 * np.sqrt((1 - share) / share / len(darts)) + 0.01
    assert share * np.prod(upper - lower) / unit_ball == pytest.approx(1 + shape.excess, rel=error)
    assert 0 < shape.excess < most_excess


@pytest.mark.parametrize(
    "twins",
    [
        pytest.param(
            [o.capsule(1, 12), o.ellipsoid(6, 2, 0.5), o.dumbbell(), o.ellipsoid(0.5, 0.5, 8)],
            marks=slow,
        ),
        [o.stadium(0.5, 12), o.ellipse(9, 0.5), o.ellipse(1, 2)],
    ],
    ids=["space", "plane"],
)
def test_exact_shapes_overlap_just_when_the_oracle_says(twins):
    """A sparse bed is swollen, so that it has overlaps of every depth."""
    dim = twins[0].region.dim
    box = gs.Box([0] * dim, [1] * dim)
    bed = gs.pack(box, 1e-4, n=400, grain=[twin.region for twin in twins], periodic=True, rng=0)
    bed = bed.with_data(radius=np.full(400, 0.05 if dim == 3 else 0.02))
    container = Container(VolumeDomain.of(box, True, "pack"), 1, 1)
    grains = fixed_grains(bed, container, [], 0)
    grains.is_fixed[:] = False
    grains.pose_all()
    rows = np.argsort(bed.point_data["group"], kind="stable")
    found = {
        tuple(sorted(pair))
        for pair in rows[ContactList.of(container, grains, np.zeros(400)).pairs].tolist()
    }
    surely, perhaps = (set(o.Copies(bed, twins, growth).overlapping()) for growth in (-2e-3, 2e-3))
    assert len(surely) > 300
    assert surely <= found <= perhaps


def test_no_grain_lies_wholly_inside_another():
    hook = shapely.Polygon([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (0, 1)])
    radii = [2.0] * 4 + [0.1] * 300
    bed = gs.pack(gs.Box([0, 0], [13, 13]), radii, grain=hook, rng=0)
    o.assert_valid(bed, [o.of_polygon(hook)])


@slow
def test_no_small_grain_lies_within_a_large_mesh():
    cube = trimesh.creation.box()
    radii = [3.0] * 3 + [0.3] * 1000
    bed = gs.pack(gs.Box([0] * 3, [14] * 3), radii, grain=cube, rng=0)
    copies = o.Copies(bed, [o.of_mesh(cube)])
    for row in range(3):
        local = (bed.points[3:] - bed.points[row]) @ copies.turns[row] / copies.scales[row]
        assert np.abs(local).max(axis=1).min() > 0.5

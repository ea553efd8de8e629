"""Slabs are a short cut, so they must never disagree with the exact test, even by a float."""

import numpy as np
import pytest
import shapely
import trimesh

import geosample as gs
from geosample.engine.streams import PILOT_KEY
from geosample.engine.tally import OPENING
from geosample.sampling.cover.grids.covers import GridCover
from geosample.spatial.verdicts import BOUNDARY, INSIDE
from tests.files import SHAPES
from tests.harness import assert_uniform
from tests.zoo import cube, octahedron

ANGLES = np.linspace(0, 2 * np.pi, 500, endpoint=False)
SHAPE_MAKERS = {
    "cube": lambda: gs.Mesh(cube(0, 1)),
    "octahedron": lambda: gs.Mesh(octahedron()),
    "knot": lambda: gs.load(SHAPES / "knot.stl"),
    "thin wall": lambda: gs.Mesh(trimesh.creation.annulus(0.99, 1, 1, sections=40)),
    "overlap": lambda: gs.Mesh(cube(0, 2) + cube(1, 3)),
    "even-odd": lambda: gs.Mesh(cube(0, 2) + cube(1, 3), fill="evenodd"),
    "flower": lambda: gs.Polygon(
        np.c_[np.cos(ANGLES), np.sin(ANGLES)] * (2 + np.sin(9 * ANGLES))[:, None]
    ),
    "frame": lambda: gs.Polygon(shapely.box(0, 0, 3, 2) - shapely.box(1, 0.01, 2, 1)),
}
PLACINGS = {
    "as it is": lambda region: region,
    "turned": lambda region: region.rotate(0.7, [1, 2, 3] if region.dim == 3 else None),
    "far": lambda region: region.translate([5e8, -7e9, 1e3][: region.dim]),
    "tiny": lambda region: region.scale(1e-200),
    "squashed": lambda region: region.scale([1e6, 1e-3, 1][: region.dim]),
}


@pytest.fixture(
    params=[
        pytest.param(name, marks=() if name in ("as it is", "turned") else pytest.mark.slow)
        for name in PLACINGS
    ]
)
def place(request):
    return PLACINGS[request.param]


@pytest.fixture(params=SHAPE_MAKERS.values(), ids=SHAPE_MAKERS)
def region(request, place):
    return place(request.param())


def is_inside(region, coords):
    return region._index.exact.contains(coords)


def test_points_at_every_distance_from_the_surface(region):
    grid, rng = region.own_grid(10**6, 2), np.random.default_rng(0)
    corners = region._vertices[region._faces[rng.integers(len(region._faces), size=200_000)]]
    weights = rng.dirichlet([0.3] * 3, len(corners))
    on_it = corners[:, 0] + np.einsum("nk,nkd->nd", weights, corners - corners[:, :1])
    steps = rng.normal(size=on_it.shape) * 10 ** rng.uniform(-17, 1, (len(on_it), 1)) * grid.step
    nodes = grid.origin + np.rint((on_it - grid.origin) / grid.step) * grid.step
    coords = np.vstack([on_it + steps, nodes + steps, region._vertices]).T.copy()
    verdicts = grid.classify_points(coords)
    decided = verdicts != BOUNDARY
    assert decided.mean() > 0.2
    assert np.array_equal(verdicts[decided] == INSIDE, is_inside(region, coords)[decided])


def test_proposals(region):
    cover = GridCover(region.own_grid(10**6, 2), region.bounds)
    coords, verdicts, _, _ = cover.propose(cover.open(PILOT_KEY, 0), 2**18)
    assert np.mean(region._index.grid.classify_points(coords) == BOUNDARY) < 0.7 * cover.unsure
    assert np.array_equal(verdicts, INSIDE * is_inside(region, coords))


@pytest.mark.parametrize("name", ["knot", "flower"])
@pytest.mark.parametrize(("allowed", "capacity"), [(9999, 0), (9999, 7), (9999, 1500), (1100, 999)])
def test_one_pass_keeps_the_hits_that_two_do(name, allowed, capacity):
    plan = gs.Sampler(SHAPE_MAKERS[name](), expected=1000)._runner.plan
    source = plan.source()
    batch = source.try_batch(source.open(PILOT_KEY, 0), 4096)
    used, expected = source.keep(batch, allowed, capacity, 0)
    found, *tallies = source.try_and_keep(source.open(PILOT_KEY, 0), 4096, allowed, capacity, 0)
    assert np.array_equal(found, expected)
    assert tallies == [batch.tally(used), batch.tally(OPENING)]


@pytest.mark.parametrize("n", [3000, 2_000_000])
def test_a_turned_plate_is_filled_evenly_up_to_its_walls(n):
    turn, sides = trimesh.transformations.rotation_matrix(0.7, [1, 2, 3]), [1, 2, 0.05]
    points = gs.sample(cube(0, sides).apply_transform(turn), n, rng=0).points
    assert_uniform(points @ turn[:3, :3] / sides)


@pytest.mark.parametrize("n", [1000, 1_000_000])
def test_a_turned_strip_is_filled_evenly_up_to_its_edges(n):
    strip = gs.Polygon(shapely.segmentize(shapely.box(0, 0, 5, 0.2), 0.01)).rotate(0.7)
    turn = trimesh.transformations.rotation_matrix(0.7, [0, 0, 1])[:2, :2]
    assert_uniform(gs.sample(strip, n, rng=0).points @ turn / [5, 0.2])


@pytest.mark.parametrize("n", [1000, 300_000])
def test_a_fine_soup_with_unused_vertices_is_filled_evenly(n):
    """Its facets are small enough to be binned by their boxes alone, and many share a cell."""
    turn = trimesh.transformations.rotation_matrix(0.7, [1, 2, 3])
    corners = cube(0, 1).subdivide().subdivide().subdivide().apply_transform(turn).triangles
    vertices = np.vstack([[9, 9, 9], corners[0], corners.reshape(-1, 3), [-9, 0, 0]])
    faces = np.vstack([np.arange(4, len(vertices) - 1).reshape(-1, 3), [1, 4, 2]])
    mesh = gs.Mesh(vertices, faces)
    assert np.array_equal(mesh.bounds, [corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
    assert_uniform(gs.sample(mesh, n, rng=0).points @ turn[:3, :3])


def test_points_beyond_the_grid_are_outside(region):
    grid = region.own_grid(10**6, 2)
    coords = np.repeat(region.bounds.mean(axis=0)[:, None], 5, axis=1)
    side = grid.step[-1] * grid.shape[-1]
    coords[-1] += [np.nan, np.inf, -np.inf, side, -side]
    assert not grid.exact.windings(coords).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cube", "square"])
def test_a_density_on_the_grid_is_followed(name):
    region = gs.Mesh(cube(0, 1)) if name == "cube" else gs.Polygon(shapely.box(0, 0, 1, 1))
    sampler = gs.Sampler(region, density="1 + x")
    assert isinstance(sampler._runner.plan.cover, GridCover)
    points = sampler.sample(500_000, rng=0).points
    x = points[:, 0]
    assert_uniform(np.c_[(x + x**2 / 2) / 1.5, points[:, 1:]])

"""Films whose shapes are known, from closed forms or from ViennaPS 4.7."""

import numpy as np
import pytest
import shapely

import geosample as gs
from tests.films.growth.solids import BEAM, HOLE, SKY, TRENCH, floor_and_wall, ground, heights

slow = pytest.mark.slow
dims = pytest.mark.parametrize("dim", [2, pytest.param(3, marks=slow)])


def grow(solid, thickness, source, spacing, periodic=True, **options):
    """The suite makes a warning an error, so each film's volume is within 2% of what landed."""
    return gs.grow(
        solid, thickness, source=source, spacing=spacing, periodic=periodic, rng=0, **options
    )


@dims
@pytest.mark.parametrize("sticking", [1, 0.01])
@pytest.mark.parametrize("kind", ["beam", "sky", "isotropic", "tilted", "two", "table"])
def test_level_ground_gets_the_thickness(dim, sticking, kind):
    tilted = gs.Source("top", direction=[1] * (dim - 1) + [-1], weight=3)
    source = {
        "beam": BEAM,
        "sky": SKY,
        "isotropic": gs.Source("top", cosine="isotropic"),
        "tilted": tilted,
        "two": [SKY, tilted],
        "table": gs.Source("top", intensity=([0, 0.5, 1], [1, 3, 0])),
    }[kind]
    film = grow(ground(dim), 0.2, source, 0.1, sticking=sticking, rays=200)
    found = heights(film, np.random.default_rng(0).uniform(-0.5, 0.5, (200, dim - 1)))
    assert found.mean() == pytest.approx(0.2, rel=0.005)
    assert found.std() < 0.004
    assert film.report.landed_volume == pytest.approx(0.2, rel=0.005)


def test_as_sticking_goes_to_zero_the_film_is_the_offset():
    film = grow(TRENCH, 0.25, SKY, 0.025, sticking=1e-4)
    wide = shapely.box(-9, -9, 9, 0) - shapely.box(-0.5, -2, 0.5, 1)
    outline = wide.buffer(0.25, 64).boundary & shapely.box(-1.4, -3, 1.4, 3)
    points = shapely.get_coordinates(outline.segmentize(0.01))
    errors = np.abs(film.region.signed_distance(points))
    assert errors.mean() < 0.004
    assert errors.max() < 0.025  # at the corners of the floor, too


@dims
def test_a_beam_leaves_upright_walls_bare_and_grows_no_overhang(dim):
    film = grow(TRENCH if dim == 2 else HOLE, 0.6, BEAM, 0.03 if dim == 2 else 0.07)
    spacing, levels = film.report.spacing, np.linspace(-1.2, 0.4, 30)
    origins = np.c_[np.zeros((30, dim - 1)), levels]
    for sign in 1, -1:
        radii = film.region.cast_rays(origins, sign * np.eye(dim)[0]).distances
        assert radii.min() > 0.5 - spacing / 10
        assert radii[levels < 0].max() < 0.5 + 1e-9
    assert heights(film, np.outer([0, 1], np.eye(dim - 1)[0])) == pytest.approx([-1.4, 0.6], 0.03)
    assert film.report.bounds[1, -1] < 0.6 + spacing / 3


@pytest.mark.parametrize("degrees", [20, 45, 70])
def test_on_a_tilted_plane_a_beam_follows_the_cosine_and_the_sky_half_of_one_more(degrees):
    angle = np.radians(degrees)
    plate, normal = gs.Box([-1, -0.2], [1, 0]).rotate(angle), [-np.sin(angle), np.cos(angle)]
    for source, share in (BEAM, np.cos(angle)), (SKY, (1 + np.cos(angle)) / 2):
        film = grow(plate, 0.1, source, 0.015, periodic=False)
        along = np.outer(np.linspace(-0.5, 0.5, 40), [normal[1], -normal[0]])
        found = 1 - film.region.cast_rays(along + normal, np.negative(normal)).distances
        assert found.mean() == pytest.approx(0.1 * share, rel=0.015)


@dims
@pytest.mark.parametrize("source", [BEAM, SKY])
def test_a_ball_that_stands_free_under_the_sky(dim, source):
    """A convex solid is swept by a segment under a beam, and by a ball under Lambert's law."""
    film = grow(gs.Ball([0] * dim, 1), 0.4, source, 0.04 if dim == 2 else 0.09, periodic=False)
    ways = gs.sample_surface(gs.Ball([0] * dim, 1), 500, rng=0).points
    exact = 1.2 * ways + 0.2 * np.eye(dim)[-1]
    if source is BEAM:
        exact = ways + 0.4 * (ways[:, -1:] > 0) * np.eye(dim)[-1]
    assert np.abs(film.region.signed_distance(exact)).mean() < 0.004 * (dim - 1)


@pytest.mark.parametrize(("sticking", "expected"), [(1, (0.063, 0.034)), (0.1, (0.187, 0.180))])
def test_step_coverage_in_a_trench(sticking, expected):
    """ViennaPS gives these with cells of 0.04. With cells of 0.01 it gives about 2% less."""
    film = grow(TRENCH, 0.3, SKY, 0.03, sticking=sticking, rays=300)
    assert floor_and_wall(film) == pytest.approx(expected, rel=0.04)
    assert not film.voids


@slow
def test_step_coverage_in_a_hole():
    film = grow(HOLE, 0.3, SKY, 0.075, sticking=0.1, rays=30)
    assert floor_and_wall(film) == pytest.approx((0.095, 0.110), rel=0.08)


@slow
def test_the_error_falls_as_the_spacing_halves():
    """Under the sky, a free square is swept by a disk whose diameter is the thickness."""
    exact = shapely.affinity.translate(shapely.box(0, 0, 1, 1), 0, 0.2).buffer(0.2, 64)
    points, errors = shapely.get_coordinates(exact.boundary.segmentize(0.005)), []
    for spacing in 0.08, 0.04, 0.02, 0.01:
        film = grow(gs.Box([0, 0], [1, 1]), 0.4, SKY, spacing, periodic=False)
        errors.append(np.abs(film.region.signed_distance(points)).mean())
    assert (np.diff(np.log2(errors)) < -0.5).all()
    assert errors[-1] < 2e-3


@pytest.mark.parametrize("side", [1, -1])
def test_a_point_source_above_or_below_gives_the_thickness_as_a_mean(side):
    source = gs.Source([0, 1 if side > 0 else -1.3], direction=[0, -side], cosine=1)
    film = grow(ground(2, 2), 0.01, source, 0.02, periodic=False, rays=400)
    x = np.linspace(-0.9, 0.9, 10)
    hits = film.region.cast_rays(np.c_[x, side * np.ones(10)], [0, -side]).points[:, 1]
    exact = 0.01 * 2**0.5 / (1 + x**2) ** 1.5
    assert side * hits - 0.3 * (side < 0) == pytest.approx(exact, rel=0.05)


def test_a_beam_with_a_profile_stays_where_it_is():
    source = gs.Source("top", density="1 + x")
    film = grow(ground(2), 0.1, source, 0.025, periodic=False, rays=2000)
    x = np.linspace(-0.4, 0.4, 9)
    assert heights(film, x) == pytest.approx(0.1 * (1 + x), rel=0.04)


@pytest.mark.parametrize("sticking", ["0.2 + 0.6 * part", lambda x, y: 0.2 + 0.6 * (x > 0)])
def test_the_stickiest_part_gets_the_thickness(sticking):
    solid = gs.Box([-1, -0.3], [0, 0]) | gs.Box([0, -0.3], [1, 0])
    film = grow(solid, 0.04, BEAM, 0.02, sticking=sticking)
    assert heights(film, [-0.5, 0.5]) == pytest.approx([0.01, 0.04], rel=0.04)


@slow
def test_turns_follow_the_time_of_the_run():
    """Each side of a ball grows only while it faces the source, at the cosine to it."""
    source = gs.Source("top", direction=[-1, 0, -1], turns=1)
    film = grow(gs.Ball([0, 0, 0], 1), 0.6, source, 0.1, periodic=False)
    times = np.linspace(0, 1, 1001)
    ways = np.c_[np.cos(2 * np.pi * times), np.sin(2 * np.pi * times), 1 + 0 * times]
    reaches = np.array([-ways, ways]).clip(0).cumsum(axis=1) / 1000
    for stage, time in zip(film.stages[::-4], film.thicknesses[::-4], strict=True):
        exact = (1 + 0.6 * reaches[:, round(1000 * time / 0.6)]) * [[-1], [1]]
        assert stage.bounds == pytest.approx(exact, abs=0.02)


@slow
def test_turns_that_each_add_under_a_cell_favour_no_side():
    """An upright face gets 1/π of what level ground does from a beam that circles at 45°."""
    source = gs.Source("top", direction=[1, 0, -1], turns=-4)
    film = grow(gs.Ball([0, 0, 0], 1), 0.4, source, 0.1, periodic=False)
    assert np.abs(film.report.bounds[:, :2]) == pytest.approx(1 + 0.4 / np.pi, abs=0.015)


@pytest.mark.parametrize(("scale", "shift"), [(1e-7, 0), (1, 1e6)])
def test_tiny_and_far_solids_grow_alike(scale, shift):
    solid = TRENCH.scale(scale).translate([shift, shift])
    report = grow(solid, scale, SKY, 0.06 * scale, sticking=0.5, rays=40).report
    plain = grow(TRENCH, 1, SKY, 0.06, sticking=0.5, rays=40).report
    assert report.film_volume / scale**2 == pytest.approx(plain.film_volume, rel=0.01)

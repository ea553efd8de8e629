"""The solids that `grow` takes and refuses, and what can be done with its result."""

import json
import pickle

import numpy as np
import pytest
import shapely
import trimesh
from PIL import Image

import geosample as gs
from tests.films.growth.solids import BEAM, HOLE, SKY, TRENCH, ground

slow = pytest.mark.slow
SOLIDS = {
    "formula": lambda: gs.Implicit("x^4 + y^4 + x*y < 1"),
    "polygon": lambda: shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 0.3), (0, 2)]),
    "mask": lambda: gs.Mask([[1, 1], [1, 0], [1, 1]], [0, 0], [2, 1]),
    "touching": lambda: ground(2, 3) | gs.Ball([0, 0.5], 0.5),
    "float32 mesh": lambda: gs.Mesh(
        (mesh := trimesh.creation.annulus(0.5, 1, 0.6)).vertices.astype(np.float32), mesh.faces
    ).rotate(0.4, [1, 2, 0]),
    "csg": lambda: gs.Box([-1] * 3, [1, 1, 0]) - gs.Ball([0, 0, 0], 0.7),
}


@pytest.fixture(scope="module")
def film():
    return gs.grow(TRENCH, 0.3, source=SKY, sticking=0.5, periodic=True, spacing=0.05, rng=0)


@pytest.mark.parametrize(
    "name", [n if k < 2 else pytest.param(n, marks=slow) for k, n in enumerate(SOLIDS)]
)
def test_the_result_holds_the_solid_and_works_in_every_job(name):
    solid = gs.as_region(SOLIDS[name]())
    options = {"source": SKY, "spacing": 0.03 if solid.dim == 2 else 0.08, "rng": 0}
    film = gs.grow(solid, 0.25, sticking=0.5, **options)
    assert film.region.contains(gs.sample(solid, 20_000, rng=0).points).all()
    alone = gs.volume(film.region - solid, rtol=3e-3, rng=0).value
    assert alone == pytest.approx(film.report.landed_volume, rel=0.025)
    depths = solid.signed_distance(gs.sample(film.region - solid, 300, rng=0).points)
    assert 0.2 < depths.max() < 0.33
    landings = gs.coat(film.region, 100, source=BEAM, rng=0).points
    assert np.median(solid.signed_distance(landings)) > 0.15
    again = gs.grow(film.region, 0.2, **options)
    assert again.report.bounds[1, -1] == pytest.approx(solid.bounds[1, -1] + 0.45, abs=0.04)


@slow
@pytest.mark.parametrize("periodic", [True, (True, False, False)])
def test_the_sides_of_the_period_match_and_the_surface_is_closed(periodic, tmp_path):
    solid = ground(3, 2) | gs.Ball([0.6, 0.2, 0.2], 0.35)
    film = gs.grow(solid, 0.3, source=SKY, periodic=periodic, spacing=0.08, rng=0)
    side = gs.sample(gs.Box([-1, -0.3], [1, 1]), 5000, rng=0).points
    left, right = (film.region.contains(np.insert(side, 0, x, 1)) for x in (-1 + 1e-9, 1 - 1e-9))
    assert np.array_equal(left, right)
    assert left[side[:, 1] > 0.4].any()  # the ball's film has come round
    assert film.report.bounds[:, 0].tolist() == [-1, 1]
    assert (film.report.bounds[1, 1] > 1.1) == (periodic is not True)
    film.save(tmp_path / "film.obj")
    mesh = trimesh.load_mesh(tmp_path / "film.obj", process=False)
    assert mesh.is_watertight
    gained = mesh.volume - gs.volume(solid).value
    assert gained == pytest.approx(film.report.film_volume, rel=0.01)


def test_a_solid_whose_sides_differ_has_a_wall_at_the_seam():
    ramp = shapely.Polygon([(0, -0.3), (2, -0.3), (2, 0), (0, 1)])
    film = gs.grow(ramp, 0.2, source=SKY, periodic=True, spacing=0.03, rng=0)
    assert film.region.contains([[1.96, 0.8], [1.8, 0.8]]).tolist() == [True, False]


def test_the_stages_are_nested_and_end_with_the_region(film):
    points = gs.sample(gs.Box(*film.report.bounds), 20_000, rng=0).points
    inside = np.array([stage.contains(points) for stage in [film.solid, *film.stages]])
    assert (inside[1:] >= inside[:-1]).all()
    tops = [stage.bounds[1, 1] for stage in film.stages]
    assert tops == pytest.approx(film.thicknesses, abs=0.01)
    assert film.stages[-1] is film.region
    assert film.thicknesses[-1] == 0.3


def test_it_pickles_and_reports(film):
    copy = pickle.loads(pickle.dumps(film))
    assert copy.region.bounds == pytest.approx(film.region.bounds)
    assert "film volume" in repr(copy)
    assert json.loads(json.dumps(film.report.to_dict()))["void_volumes"] == []


@pytest.mark.parametrize("suffix", [".wkt", ".geojson"])
def test_a_saved_outline_has_the_films_area(film, suffix, tmp_path):
    film.save(file := tmp_path / f"film{suffix}")
    area = (shapely.from_wkt if suffix == ".wkt" else shapely.from_geojson)(file.read_text()).area
    assert area - 5.5 == pytest.approx(film.report.film_volume, rel=0.005)
    with pytest.raises(gs.FileError, match="2 dimensions"):
        film.save(tmp_path / "film.stl")


@slow
def test_a_gif_shows_the_stages_in_order(film, tmp_path):
    film.plot(file := tmp_path / "film.gif")
    with Image.open(file) as animation:
        blank = []
        for frame in range(animation.n_frames):
            animation.seek(frame)
            blank.append((np.array(animation.convert("L")) > 240).sum())
    assert len(blank) == len(film.stages) + 1
    assert (np.diff(blank) < 0).all()


@slow
def test_a_picture_in_space_is_a_cut():
    film = gs.grow(HOLE, 0.3, source=BEAM, periodic=True, spacing=0.15, rng=0)
    for options, is_open in ({}, True), ({"section": "x", "at": 1}, False):
        pixels = film.plot(show=False, **options).axes[0].images[0].get_array()
        assert (pixels[len(pixels) // 2, pixels.shape[1] // 2] == 1).all() == is_open
    with pytest.raises(gs.ArgumentError, match="misses the film"):
        film.plot(show=False, at=2)


def test_the_default_spacing_resolves_a_narrow_gap():
    solid = ground(2, 8) - gs.Box([0, -0.2], [0.03, 1])
    film = gs.grow(solid, 0.3, source=BEAM, periodic=True, rays=10, rng=0)
    assert film.report.spacing < 0.015


def test_a_film_too_fine_for_its_spacing_warns():
    with pytest.warns(gs.GeosampleWarning, match="landed"):
        gs.grow(gs.Ball([0, 0], 1), 0.01, source=SKY, spacing=0.2, rng=0)


@pytest.mark.parametrize("law", [{"cosine": 0}, {"direction": [500, -1]}])
def test_a_sky_that_shines_from_the_horizon_on_free_sides_warns(law):
    with pytest.warns(gs.GeosampleWarning, match="horizon"):
        gs.grow(ground(2), 0.001, source=gs.Source("top", **law), spacing=0.01, rays=5, rng=0)


WIRE = gs.Cylinder(0.01, 1).translate([0.13, 0.17, 0])


@pytest.mark.parametrize(
    ("solid", "options", "message"),
    [
        (TRENCH, {"thickness": 0}, "thickness must be above 0"),
        (TRENCH, {"spacing": -1}, "spacing must be above 0"),
        (TRENCH, {"rays": 0}, "rays must be above 0"),
        (TRENCH, {"spacing": 1e-7}, "GB of memory"),
        (TRENCH, {"spacing": 1e-300}, "GB of memory"),
        (TRENCH, {"spacing": 9}, "too coarse"),
        (gs.Polygon([(0, 0), (1, 0), (0.5, 1)]), {"spacing": 9}, "too coarse"),
        (TRENCH | gs.Box([1, 0], [1.02, 1]), {}, "a wall .* is 0.02 across"),
        (TRENCH - gs.Box([1, -1], [1.001, 1]), {}, "a gap .* is 0.001 across"),
        (ground(3) | WIRE, {"spacing": 0.1}, "a wall .* is 0.0.* across"),
        (TRENCH, {"thickness": 3.1, "periodic": True}, "outgrow its period"),
        (TRENCH, {"periodic": (True, True)}, "last axis"),
        (TRENCH, {"sticking": 0}, "sticking is 0"),
        (TRENCH, {"sticking": 2}, "from 0 to 1"),
        (TRENCH, {"source": "top"}, "must be a Source"),
        (TRENCH, {"source": gs.Source([9, 1])}, "reaches neither"),
        (TRENCH, {"source": gs.Source([0, 3e4], cosine=1)}, "too few to grow"),
        (TRENCH, {"source": gs.Source([1, -1], cosine=1)}, "inside the solid"),
        (ground(2), {"source": gs.Source([0, 0.05], cosine=1)}, "up to their source"),
    ],
)
def test_bad_input(solid, options, message):
    with pytest.raises(gs.ArgumentError, match=message):
        gs.grow(solid, **{"thickness": 0.3, "source": SKY, "spacing": 0.05} | options)


def test_other_dimensions_are_refused():
    with pytest.raises(gs.RegionError, match="2 or 3 dimensions"):
        gs.grow(gs.Box([0], [1]), 1, source=SKY)

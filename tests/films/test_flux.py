"""Tallies against closed forms and a radiosity solver, and the honesty of their errors."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import pyvista as pv
import shapely
import trimesh
from scipy import stats

import geosample as gs
from tests.films.oracles import disk, square, trench_outline, trench_radiosity
from tests.harness import SIGMAS, assert_estimate

LAMBERT = gs.Source("top", cosine=1)
INSIDE = gs.Source([0, 0, 0], cosine="isotropic")
TRENCH = shapely.LineString(trench_outline(2, 2))
RIDGES = shapely.LineString([(3, 1), (2, 1), (2, 0), (1, 0), (1, 1), (0, 1)])


def assert_faces(film, expected, rtol=1e-4):
    assert (np.abs(film.values - expected) <= SIGMAS * film.stderr + rtol * expected).all()


def with_floor_as_a_part(outline):
    """The outline swept along y, with a block for the walls and one for the floor."""
    x, y = np.meshgrid(outline[:, 0], [0.0, 1.0])
    sheet = pv.StructuredGrid(x, y, np.tile(outline[:, 1], (2, 1))).extract_surface(algorithm=None)
    is_floor = sheet.cell_centers().points[:, 2] == 0
    return pv.MultiBlock([sheet.extract_cells(~is_floor), sheet.extract_cells(is_floor)])


@pytest.mark.parametrize("sticking", [1, 0.3, 0.01, "0.3 + 0*x"])
def test_a_trench_against_radiosity(sticking):
    film = gs.flux(TRENCH, 1e5, source=LAMBERT, sticking=sticking, rng=0)
    shares = trench_radiosity(2, 2, 0.3 if isinstance(sticking, str) else sticking)
    assert_faces(film, 2 * shares)
    assert (film.stderr < 0.03 * film.values).all()
    assert_estimate(film.landed, shares.sum(), rtol=1e-4)
    assert np.array_equal(film.sides, np.c_[film.values, np.zeros(10)])


@pytest.mark.slow
@pytest.mark.parametrize("n", [300, 20_000])
@pytest.mark.parametrize("sticking", [1, 0.01])
def test_the_intervals_hold_the_truth_95_times_in_100(sticking, n):
    outline, shares = trench_outline(3, 1), trench_radiosity(3, 1, sticking, finer=100)
    model = with_floor_as_a_part(outline)
    walls = np.delete(shares, 3)
    truth = np.r_[walls, shares[3], walls.sum(), shares[3], shares.sum()]
    misses = []
    for seed in range(100):
        film = gs.flux(
            model, n, source=LAMBERT, sticking=sticking, periodic=(False, True, False), rng=seed
        )
        sums = [*film.by_part, film.landed]
        values = np.r_[film.values, [each.value for each in sums]]
        misses.append((values - truth) / np.r_[film.stderr, [each.stderr for each in sums]])
    held = (np.abs(misses) < 1.96).sum(axis=0)
    assert held.min() >= stats.binom.ppf(1e-6, 100, 0.945)
    assert held[:7].mean() >= 90
    if n > 300:  # and they are not simply wide; at a sticking of 1, all land
        spreads = np.std(misses, axis=0)[: -1 if sticking == 1 else None]
        assert (spreads > 0.65).all()


def test_a_face_that_few_particles_strike_has_an_honest_error():
    """Each of these edges gets between 0.1 and 10 particles, on average."""
    ends = np.r_[0, np.geomspace(1e-4, 1e-2, 600).cumsum()]
    floor = shapely.LineString(np.c_[ends, 0 * ends])
    source = gs.Source(gs.Box([0, 1], [ends[-1], 2]))
    film = gs.flux(floor, 1000, source=source, rng=0)
    assert (film.values == 0).sum() > 100
    assert (np.abs(film.values - 1 / ends[-1]) < 1.96 * film.stderr).mean() > 0.93


def test_a_pocket_that_no_particle_found_has_an_honest_error():
    """One particle in 1,000 enters it, and then nearly all of that one sticks inside."""
    outline = [(-0.5, 1), (-0.5, 0), (0.5, 0), (0.5, 1)]
    cup, lid = shapely.LineString(outline), [[(-0.5, 1), (-5e-4, 1)], [(5e-4, 1), (0.5, 1)]]
    pocket = shapely.MultiLineString([cup, *lid])
    films = [gs.flux(pocket, 500, source=LAMBERT, sticking=0.01, rng=seed) for seed in range(10)]
    missed = [film for film in films if not film.values[:3].any()]
    assert missed
    for film in missed:  # each wall keeps about a quarter
        assert (1.96 * film.stderr[:3] > 0.25e-3).all()


@pytest.mark.parametrize("n", [1, 2, 65, 100])
def test_very_few_particles(n):
    film = gs.flux(TRENCH, n, source=LAMBERT, rng=0)
    assert film.values @ film.areas == pytest.approx(1)
    assert_faces(film, 2 * trench_radiosity(2, 2, 1))


@pytest.mark.parametrize("sticking", [0.1, "0.1 + 0*x"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-7, 0), (1e7, 0), (1, 1e7)])
def test_any_scale_and_place(scale, shift, sticking):
    trench = shapely.LineString(trench_outline(2, 2) * scale + shift)
    film = gs.flux(trench, 3e4, source=LAMBERT, sticking=sticking, rng=0)
    assert_faces(film, 2 * trench_radiosity(2, 2, 0.1) / scale)


def test_a_source_far_from_tiny_features_leaks_nothing():
    ridges = shapely.transform(RIDGES, lambda points: points * 1e-7)
    far = gs.Source([0, 30], cosine=1)
    film = gs.flux(ridges, 1e5, source=far, sticking=0.5, periodic=True, rng=0)
    assert not film.sides[:, 1].any()
    assert film.values[0] * 3e-7 == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("sticking", [1, "1 + 0*x"])
def test_a_periodic_solid_is_tallied_on_the_faces_of_its_mesh(dim, sticking):
    block = gs.Box([0] * dim, [*[2, 0.7][: dim - 1], 2]) - gs.Box(
        [*[0.5, -1][: dim - 1], 1], [*[1.5, 2][: dim - 1], 3]
    )
    film = gs.flux(block, 5e4, source=LAMBERT, sticking=sticking, periodic=True, rng=0)
    mesh = block.to_pyvista()
    assert np.array_equal(film.to_pyvista().cell_centers().points, mesh.cell_centers().points)
    is_floor = np.isclose(mesh.cell_centers().points[:, dim - 1], 1)
    assert film.values[is_floor] @ film.areas[is_floor] == pytest.approx(
        (2**0.5 - 1) / 2, abs=0.005
    )
    assert film.landed.value == pytest.approx(1)
    for part in film.by_part:
        assert_estimate(part, 0.5)


def test_the_last_axis_may_wrap_too():
    """A particle that misses the rod comes round again, until it strikes it."""
    frame = shapely.Point(0.5, 0.5).buffer(0.5, quad_segs=2)
    source = gs.Source([0.05, 0.95], cosine="isotropic")
    assert gs.flux(frame, 1000, source=source, periodic=[True, True], rng=0).landed.value == 1
    assert gs.flux(frame, 1000, source=source, periodic=True, rng=0).landed.value < 0.6


def test_both_sides_of_a_sheet():
    sources = [gs.Source([0, 0, 1], weight=3), gs.Source([0, 0, -1], direction=[0.1, 0, 1])]
    film = gs.flux(square(0), 10_000, source=sources, rng=0)
    assert film.areas @ film.sides == pytest.approx([0.75, 0.25], abs=0.01)


def test_a_slender_tube_is_traced_as_it_is_and_not_as_its_facets():
    """Its mesh has 24 sides, and so 1.1% less of a floor."""
    source = gs.Source([0, 0, 1], cosine=1)
    film = gs.flux(gs.Cylinder(1, 100), 2e5, source=source, rng=0)
    is_floor = film.to_pyvista().cell_centers().points[:, 2] < 1e-9
    assert film.values[is_floor] @ film.areas[is_floor] == pytest.approx(0.5, abs=3e-4)
    assert not film.sides[:, 0].any()


@pytest.mark.parametrize("sticking", [1, "1 + 0*x"])
def test_the_flux_on_a_curved_face_is_per_unit_of_its_true_area(sticking):
    """The flat faces of the rod's end have 1.1% less."""
    film = gs.flux(gs.Cylinder(1, 100), 1e5, source=gs.Source("top"), sticking=sticking, rng=0)
    is_end = film.to_pyvista().cell_centers().points[:, 2] > 100 - 1e-9
    assert np.average(film.values[is_end], weights=film.areas[is_end]) == pytest.approx(0.25, 4e-3)
    assert film.areas.sum() == pytest.approx(202 * np.pi, rel=3e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_round_hole_is_not_narrowed_by_its_facets(dim):
    """Its mesh alone has 1% less of an opening."""
    if dim == 3:
        solid = gs.Box([-2, -2, -1], [2, 2, 100]) - gs.Cylinder(1, 200)
        opening = np.pi / 16
    else:
        solid, opening = gs.Box([-2, -100], [2, 0]) - gs.Ball([0, -0.3], 1), 0.91**0.5 / 2
    film = gs.flux(solid, 2e5, source=LAMBERT, periodic=True, rng=0)
    assert_estimate(film.by_part[1], opening)
    assert film.by_part[1].stderr < 0.001 * opening
    assert not film.sides[:, 1].any()


def test_both_tracers_agree_on_each_face_of_a_curved_solid():
    solid = gs.Box([-1, -1, -1], [1, 1, 1]) - gs.Cone(0.8, 3)
    fine, exact = (
        gs.flux(solid, 3e4, source=LAMBERT, sticking=sticking, periodic=True, rng=seed)
        for seed, sticking in enumerate([0.3, "0.3 + 0*x"])
    )
    assert (
        np.abs(fine.values - exact.values) <= SIGMAS * np.hypot(fine.stderr, exact.stderr)
    ).all()


def test_sticking_by_part_gives_clausings_factor():
    pipe = gs.Cylinder(1, 9).translate([0, 0, -3]) & gs.Box([-2, -2, 0], [2, 2, 2])
    source = gs.Source(disk(0), direction=[0, 0, 1], cosine=1)
    film = gs.flux(pipe, 3e4, source=source, sticking="part == 1", rng=0)
    is_exit = film.to_pyvista().cell_centers().points[:, 2] > 2 - 1e-9
    assert film.values[is_exit] @ film.areas[is_exit] == pytest.approx(0.51423, abs=0.015)
    assert [part.value for part in film.by_part] == pytest.approx([0, 1])


def test_coat_and_flux_agree_on_the_parts_of_a_dataset():
    model = with_floor_as_a_part(trench_outline(1, 1))
    options = {
        "source": LAMBERT,
        "sticking": "0.5*part",
        "periodic": [False, True, False],
        "rng": 0,
    }
    film, points = gs.flux(model, 2e4, **options), gs.coat(model, 10_000, **options)
    assert film.by_part[0].value == 0
    assert (points.point_data["part"] == 1).all()
    assert_estimate(points.report.landed, film.by_part[1].value, rtol=0.02)


@pytest.mark.parametrize("job", [gs.flux, gs.coat])
def test_sheets_on_each_other_are_warned_of_but_not_a_solid_on_a_sheet(job):
    floor = pv.wrap(square(0, 3))
    with pytest.warns(gs.GeosampleWarning, match="Part 1 lies on another"):
        job(pv.MultiBlock([floor, pv.wrap(square(0))]), 100, source=LAMBERT, rng=0)
    job(pv.MultiBlock([floor, pv.Box((0, 1, 0, 1, 0, 1))]), 100, source=LAMBERT, rng=0)


def test_a_closed_vessel_keeps_everything():
    film = gs.flux(trimesh.creation.box(), 2000, source=INSIDE, sticking=0.01, rng=0)
    assert_estimate(film.landed, 1)
    assert_faces(film, 1 / 6)


def test_a_source_that_misses_is_warned_of():
    with pytest.warns(gs.GeosampleWarning, match="None of the 1,000"):
        film = gs.flux(square(0), 1000, source=gs.Source([0, 0, -1]))
    assert film.landed.value == 0 < film.landed.stderr


@pytest.mark.parametrize(
    "options", [{"n": 0}, {"sticking": 2}, {"periodic": [True]}, {"client": 2}, {"source": []}]
)
def test_bad_input(options):
    with pytest.raises(gs.ArgumentError, match=next(iter(options))):
        gs.flux(square(0), **{"source": LAMBERT} | options)


def test_the_faces_of_a_dataset_are_its_cells(tmp_path):
    plane = pv.Plane(i_resolution=2, j_resolution=1)
    film = gs.flux(plane, 40_000, source=gs.Source("top", density="x + 0.5"), rng=0)
    film = pickle.loads(pickle.dumps(film))
    assert_faces(film, np.array([0.5, 1.5]))
    for name in ("flux.vtp", "flux.csv"):
        film.save(tmp_path / name)
    mesh, rows = pv.read(tmp_path / "flux.vtp"), gs.as_samples(tmp_path / "flux.csv")
    assert np.array_equal(mesh["flux"], film.values[[0, 0, 1, 1]])
    assert np.array_equal(rows.point_data["stderr"], film.stderr)
    assert np.allclose(rows.points, plane.cell_centers().points)
    with pytest.raises(gs.FileError, match="a row for each face"):
        film.save(tmp_path / "flux.npy")


def test_a_picture_has_the_flux():
    film = gs.flux(TRENCH, 1000, source=LAMBERT, rng=0)
    assert np.array_equal(film.plot(show=False).axes[0].collections[0].get_array(), film.values)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_memory_is_flat():
    program = """
import re, trimesh, geosample as gs
for n in 1e6, 3e7:
    gs.flux(trimesh.creation.box(), n, source=gs.Source("top", cosine=1), workers=2)
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    few, many = map(int, subprocess.check_output([sys.executable, "-c", program]).split())
    assert many - few < 30_000  # kB: a byte for each particle


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bits(monkeypatch):
    distributed = pytest.importorskip("distributed")
    sources = [LAMBERT, gs.Source(gs.Ball([0.5, 2], 0.1), intensity=np.cos)]
    jobs = [(TRENCH, 1e6), (gs.Box([0, 0], [1, 1]) - gs.Ball([0.5, 1], 0.3), 1e5)]
    options = {"source": sources, "sticking": 0.2, "rng": 0}
    expected = [gs.flux(*job, workers=1, **options) for job in jobs]
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, submit, submitted = cluster.workers[0].process.process, client.submit, []

        def submit_and_kill(*args, **kwargs):
            submitted.append(None)
            if len(submitted) == 24:  # some blocks are done, some under way, and some to come
                victim._process.kill()
            return submit(*args, **kwargs)

        monkeypatch.setattr(client, "submit", submit_and_kill)
        films = [gs.flux(*job, client=client, **options) for job in jobs]
        assert not victim.is_alive()
    for film, alone in zip(films, expected, strict=True):
        assert np.array_equal(np.c_[film.sides, film.stderr], np.c_[alone.sides, alone.stderr])
        assert film.by_part == alone.by_part

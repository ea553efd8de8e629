import pickle
import subprocess
import sys

import numpy as np
import pytest
import pyvista
import shapely
from matplotlib.figure import Figure
from PIL import Image
from typer.testing import CliRunner

import geosample as gs
from geosample.cli.commands import app
from geosample.results.pictures import backends
from tests.files import SHAPES
from tests.zoo import FRAME, cube


def colours(path):
    """The shares of the picture that are bluish and reddish."""
    pixels = np.array(Image.open(path).convert("RGB"), dtype=int)
    if pixels.shape == (800, 1000, 3) and "dpi" not in Image.open(path).info:
        pixels[-130:, :140] = 255  # pyvista's orientation marker
    red, green, blue = pixels.transpose(2, 0, 1)
    return np.mean(blue > red + 50), np.mean((red > blue + 40) & (red > green + 30))


@pytest.mark.slow
@pytest.mark.parametrize(
    "region",
    [
        "1 < x^2 < 4",
        FRAME,
        pytest.param("x^2 + y^2 + z^2 < 1", marks=pytest.mark.needs_opengl),
        pytest.param(
            gs.Ball([5e5, 5e6, 100], 0.1), marks=[pytest.mark.needs_opengl, pytest.mark.slow]
        ),
    ],
    ids=["line", "plane", "space", "far"],
)
def test_hits_are_blue_and_misses_red(region, tmp_path):
    samples, path = gs.sample(region, 3000, method="box", rng=0), tmp_path / "a.png"
    drawn = samples.plot(path)
    assert isinstance(drawn, pyvista.Plotter if samples.points.shape[1] == 3 else Figure)
    assert colours(path)[0] > 0.005
    assert colours(path)[1] == 0
    samples.plot(path, misses=True, box=True, cover=True)
    assert colours(path)[1] > 0.0005


@pytest.mark.filterwarnings("error::pyvista.PyVistaDeprecationWarning")
def test_the_legend_in_space_uses_nothing_deprecated():
    samples = gs.sample(gs.Ball([0, 0, 0], 1), 50, density="1 + x", method="box", rng=0)
    samples.plot(show=False, misses=True)


def test_misses_outside_are_told_from_those_that_the_density_refused():
    sampler = gs.Sampler("x^2 + y^2 < 1", density="1 + x", method="box")
    tried = sampler.proposals(500, rng=0)
    inside, accepted = tried.point_data["inside"], tried.point_data["accepted"]
    drawn = [dots.get_offsets() for dots in tried.plot().axes[0].collections[-3:]]
    for dots, rows in zip(drawn, [~inside, inside & ~accepted, accepted], strict=True):
        assert np.array_equal(dots, tried.points[rows])
    figure = sampler.sample(500, rng=0).plot(misses=True)
    outside, refused, _ = (dots.get_offsets() for dots in figure.axes[0].collections[-3:])
    assert np.hypot(*refused.T).max() < 1 <= np.hypot(*outside.T).min()
    assert len(figure.legends[0].texts) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.Sampler("x^2 + y^2 < 1", method="box").proposals(2000, rng=0),
        lambda: gs.deposit(gs.Box([0, 0], [1, 1]), 0.03, sticking=0, rng=0),
        pytest.param(
            lambda: gs.poisson_disk(cube(0, 1), 0.1, rng=0), marks=pytest.mark.needs_opengl
        ),
    ],
    ids=["proposals", "a poured bed", "darts in space"],
)
def test_points_arrive_in_an_animation_that_ends_with_them_all(make, tmp_path):
    samples, shares = make(), []
    samples.plot(tmp_path / "all.png", color="blue", misses="accepted" in samples.point_data)
    samples.plot(tmp_path / "a.gif", color="blue", misses="accepted" in samples.point_data)
    with Image.open(tmp_path / "a.gif") as film:
        for frame in (0, 10, 20, film.n_frames - 1):
            film.seek(frame)
            film.convert("RGB").save(tmp_path / "frame.png")
            shares.append(colours(tmp_path / "frame.png")[0])
    assert (np.diff(shares) > 0).all()
    assert shares[-1] == pytest.approx(colours(tmp_path / "all.png")[0], rel=0.1)


def test_the_cells_of_a_cover_are_drawn():
    samples = gs.sample("x^2 + y^2 < 1", 10_000, rng=0)
    *_, cells, _ = samples.plot(cover=True).axes[0].collections
    drawn = shapely.union_all([shapely.Polygon(path.vertices) for path in cells.get_paths()])
    assert drawn.contains(shapely.multipoints(samples.points))
    assert np.pi < drawn.area < 3.6  # closer than the box


def test_the_colours_are_the_density():
    samples = gs.sample("x^2 + y^2 < 1", 100, density=lambda x, y: 1 + x, rng=0)
    assert np.allclose(samples.plot().axes[0].collections[-1].get_array(), 1 + samples.points[:, 0])


@pytest.mark.needs_opengl
def test_spheres_have_their_true_size():
    sphere = gs.pack(cube(0, 1), 0.3, n=1, rng=0)
    bounds = np.reshape(sphere.plot().meshes[-1].bounds, (3, 2))
    assert np.allclose(bounds, sphere.points.T + np.array([-0.3, 0.3]), atol=0.003)


def test_disks_have_their_true_size(tmp_path):
    axes = (disks := gs.pack(gs.Box([0, 0], [1, 1]), 0.1, rng=0)).plot(tmp_path / "a.png").axes[0]
    unit = axes.get_position().width * axes.get_position().height / 1.06**2
    assert colours(tmp_path / "a.png")[0] / unit == pytest.approx(len(disks) * np.pi / 100, 0.03)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.sample(SHAPES / "knot.stl", 500, rng=0),
        lambda: gs.pack(cube(0, 1), 0.1, rng=0),
        lambda: gs.sample(gs.Ball([0] * 7, 1), 500, rng=0),
    ],
    ids=["mesh", "spheres", "7-D"],
)
def test_with_no_opengl_matplotlib_draws(make, tmp_path, monkeypatch):
    monkeypatch.setattr(backends, "_can_render", lambda: False)
    assert isinstance(make().plot(tmp_path / "a.png", box=True), Figure)
    assert colours(tmp_path / "a.png")[0] > 0.001


def test_a_renderer_that_crashes_is_found_out(monkeypatch):
    monkeypatch.setattr(backends, "_TRIAL", "import os; os._exit(139)")
    assert not backends._can_render.__wrapped__()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_no_points_can_be_drawn(dim, tmp_path):
    gs.sample(gs.Ball([0] * dim, 1), 0).plot(tmp_path / "a.png")
    assert colours(tmp_path / "a.png")[0] == 0


def test_samples_of_a_lambda_still_pickle_and_plot():
    samples = gs.sample(lambda x, y: x * x + y * y < 1, 10, rng=0)
    assert isinstance(pickle.loads(pickle.dumps(samples)).plot(), Figure)


def test_the_command_draws_and_checks_its_path_first(tmp_path):
    def run(*args):
        return CliRunner().invoke(app, ["sample", "x^2 + y^2 < 1", "-n", "999", *map(str, args)])

    assert (
        run("--plot", tmp_path / "a.png", "--method", "box", "--draw", "misses,box").exit_code == 0
    )
    assert min(colours(tmp_path / "a.png")) > 0.001
    assert run("--plot", tmp_path / "no/a.png", "-o", tmp_path / "a.csv").exit_code == 1
    assert not (tmp_path / "a.csv").exists()


@pytest.mark.slow
def test_the_accessor_needs_no_import_and_sees_edits():
    script = """
import pyvista
mesh = pyvista.Cube()
before = mesh.geosample.sample(1000)
mesh.points += 10
after = mesh.geosample.sample(1000)
assert isinstance(after, pyvista.PolyData) and after.n_points == 1000
assert before.points.max() <= 0.5 and after.points.min() >= 9.5
mesh["weight"] = mesh.points[:, 2] > 10
assert mesh.geosample.sample_surface(1000, density="weight").points[:, 2].min() > 9.5
assert mesh.geosample.pack(0.2)["radius"].max() == 0.2
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

"""The `compile` command. It runs small jobs that, between them, call every kernel."""

import importlib.util
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context

import numpy as np
import shapely
import trimesh
import typer

import geosample as gs
from geosample._jit.cache import cache_failure
from geosample._threads import all_cores
from geosample.errors import FileError


def _example_shapes() -> list[gs.Region]:
    ball = gs.Mesh(trimesh.creation.icosphere(2))
    return [
        ball,
        gs.Polygon(shapely.Point(0, 0).buffer(1)),
        gs.Box([-1] * 3, [1] * 3),
        gs.Ball([0] * 3, 1),
        gs.Implicit("x^4 + y^4 + x*y < 1"),
        ball - "x^2 + y^2 + (z - 1)^2 < 0.1",
    ]


def _run_points() -> None:
    for shape in _example_shapes():
        gs.sample(shape, 1e6)
        gs.sample(shape, 1e5, density="2 + x")
        gs.sample(shape, 1000, stable=True, rng=0)
        gs.sample(shape, 1000, method="sobol")
        gs.sample(shape, 100, method="walk")
        gs.volume(shape)
    gs.sample("abs(x^2 + y^2 - 1) < 1e-6", 1e4)
    holed = trimesh.creation.icosphere(4)
    holed.faces = np.r_[holed.faces[9:], holed.faces[:1, ::-1]]
    gs.sample(holed + holed.copy().apply_translation([1e3] * 3), 1e5)
    gs.sample(gs.Mask([[0, 1], [1, 1]], [0, 0], [1, 1]), 100)
    gs.sample(gs.Box([0, 0], [1, 1]), 100, density=gs.Raster([[0, 1]], [0, 0], [1, 1]))
    gs.sample(gs.Polygon(shapely.box(0, 0, 9, 9), crs=4326), 100)
    if importlib.util.find_spec("geopandas"):
        squares = [shapely.box(x, 0, x + 1, 1) for x in range(99)]
        gs.sample_points(importlib.import_module("geopandas").GeoSeries(squares), 9)


def _run_boundaries() -> None:
    beads = gs.Balls(np.arange(90).reshape(-1, 3), 1)
    others = [gs.Ellipsoid([0, 0], [1, 2]), gs.union(gs.Ball([x, 0], 0.6) for x in range(30))]
    for shape in [*_example_shapes(), beads, *others]:
        on_surface = gs.sample_surface(shape, 1000, density="1 + x^2")
        dict(gs.sample_surface(shape, 1000).point_data)
        shape.closest_point(on_surface.points[:9] + 0.1)
        gs.sample(shape.offset(-0.1), 100)
    gs.sample_edges(
        gs.Box([-1] * 3, [1] * 3) - gs.Cylinder(0.5, 1) - gs.Ellipsoid([0, 0, 1], [1, 2, 1]), 9
    )


def _run_patterns() -> None:
    for shape in _example_shapes():
        gs.poisson_disk(shape, 0.3)
        gs.poisson_disk(shape, 0.3, surface=True)
        gs.poisson_disk(shape, 0.3, surface=True, geodesic=True)
        gs.poisson_disk(shape, 0.3, surface=True, stable=True, rng=0)
    gs.poisson_disk(gs.Box([0, 0], [1, 1]), 0.004)
    gs.poisson_disk(trimesh.creation.box(), 0.3, surface=True, relax=True)
    gs.thin(np.eye(3), 2)


def _run_particles() -> None:
    for shape in _example_shapes():
        gs.pack(shape, 0.2)
        gs.pack(shape, 0.2, fraction=0.4)
        gs.deposit(shape, 0.1, 9)
        gs.deposit(shape, 0.1, 9, sticking=0)
    gs.pack(gs.Box([0, 0], [1, 1]), n=9, fraction=0.1, equilibrate=True)
    for fraction in (None, 0.3):
        gs.pack(gs.Box([0, 0], [9, 9]), n=9, fraction=fraction, grain=gs.Box([0, 0], [1, 1]))


def _run_films() -> None:
    for shape in _example_shapes():
        gs.coat(shape, 100, source=gs.Source("top", cosine=1), sticking=0.5)
        gs.flux(shape, 100, source=gs.Source("top", cosine=1), periodic=True)
    for dim in 2, 3:
        solid, sky = gs.Box([0] * dim, [1] * dim), gs.Source("top", cosine=1)
        gs.grow(solid, 0.2, source=sky, periodic=True, spacing=0.2)


def _run_data() -> None:
    ball = trimesh.creation.icosphere(1)
    picture = importlib.import_module("PIL.Image").new("RGB", (2, 2), "white")
    ball.visual = trimesh.visual.TextureVisuals(ball.vertices[:, :2], image=picture)
    dict(gs.sample_surface(ball, 100, density=gs.Texture(picture)).point_data)
    if importlib.util.find_spec("pyvista"):
        grid = importlib.import_module("pyvista").ImageData(dimensions=(3, 3, 3))
        grid["field"] = grid.points[:, 0]
        for cells in (grid, grid.cast_to_unstructured_grid(), grid.triangulate()):
            dict(gs.sample(cells, 100, density="field").point_data)
        dict(gs.sample(gs.Ball([0] * 3, 1) | cells, 1000).point_data)  # Some lie in no cell.
        quadratic = importlib.import_module("pyvista.examples.cells").QuadraticHexahedron()
        quadratic["field"] = quadratic.points[:, 0]
        dict(gs.sample(quadratic, 100).point_data)


def _run_distributions() -> None:
    gs.stats.truncated_normal(4, 6, 100)
    gs.stats.gamma(2.5, 100)
    gs.stats.ars("-x^2", 100)
    gs.stats.arms("-x^2", 100, support=(-9, 9))
    gs.stats.metropolis("-x^2", 0, 100)


# The longest jobs come first, so that the processes finish together.
_JOBS = {
    "particles": _run_particles,
    "points": _run_points,
    "boundaries": _run_boundaries,
    "films": _run_films,
    "patterns": _run_patterns,
    "data": _run_data,
    "distributions": _run_distributions,
}


def compile_all() -> None:
    """Fill the cache, with a process on each core."""
    _run_without_warnings(lambda: gs.sample(gs.Box([0], [1]), 1))  # finds a broken cache early
    with ProcessPoolExecutor(min(all_cores(), len(_JOBS)), get_context("spawn")) as pool:
        for done in as_completed([pool.submit(_compile_job, name) for name in _JOBS]):
            typer.echo(f"Compiled {done.result()}.", err=True)


def _compile_job(name: str) -> str:
    _run_without_warnings(_JOBS[name])
    return name


def _run_without_warnings(job: Callable[[], object]) -> None:
    """Run a job, and raise if its kernels could not be cached."""
    with warnings.catch_warnings(action="ignore", category=gs.GeosampleWarning):
        job()
    if failure := cache_failure():
        raise FileError(failure)

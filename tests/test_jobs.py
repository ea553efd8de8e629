"""Every job takes `workers`, `timeout` and `progress`, and means the same by them."""

import inspect
import itertools
import pickle
import re
import threading
import time

import geopandas
import numba
import numpy as np
import pytest
import shapely
import trimesh

import geosample as gs
from geosample import _controls
from geosample.accessor import Accessor
from tests.files import ROOT

UNIT = gs.Box([0, 0, 0], [1, 1, 1])
MESH = trimesh.creation.icosphere(4)  # large enough for its set-up to be worth threads
CLOUD = np.random.default_rng(0).random((100_000, 3))
TOP = gs.Source("top", cosine=1)


def squares(count):
    return geopandas.GeoSeries([shapely.Point(3 * x, 0).buffer(1) for x in range(count)])


# Each is large enough to use threads. The function's name comes first.
JOBS = {
    "sample": lambda **o: gs.sample(MESH, 2e5, **o),
    "sample weighted": lambda **o: gs.sample("x^2 + y^2 < 1", 2e5, density="2 + x", **o),
    "sample_surface": lambda **o: gs.sample_surface(MESH, 2e5, **o),
    "sample_edges": lambda **o: gs.sample_edges(UNIT, 3e5, **o),
    "sample_points": lambda **o: gs.sample_points(squares(3), [5, 5, 5e4], **o),
    "volume": lambda **o: gs.volume(MESH, rtol=3e-5, **o),
    "integrate": lambda **o: gs.integrate("x^2", MESH, rtol=1e-4, **o),
    "integrate on a surface": lambda **o: gs.integrate("x^2", MESH, surface=True, rtol=3e-6, **o),
    "poisson_disk": lambda **o: gs.poisson_disk(MESH, 0.06, **o),
    "poisson_disk on a surface": lambda **o: gs.poisson_disk(MESH, 0.04, surface=True, **o),
    "poisson_disk by count": lambda **o: gs.poisson_disk(UNIT, n=2000, density="1 + x", **o),
    "poisson_process": lambda **o: gs.poisson_process(MESH, 1e5, **o),
    "lattice": lambda **o: gs.lattice(MESH, 0.018, jitter=0.5, **o),
    "thin": lambda **o: gs.thin(CLOUD, 20_000, **o),
    "pack": lambda **o: gs.pack(MESH, 0.08, **o),
    "pack densely": lambda **o: gs.pack(MESH, 0.15, fraction=0.4, **o),
    "deposit": lambda **o: gs.deposit(UNIT, 0.01, 25_000, **o),
    "deposit rolling": lambda **o: gs.deposit(UNIT, 0.02, 9000, sticking=0, **o),
    "grow": lambda **o: gs.grow(UNIT, 0.2, source=TOP, sticking=0.5, spacing=0.08, **o),
    "coat": lambda **o: gs.coat(MESH, 1e5, source=TOP, sticking=0.5, **o),
    "flux": lambda **o: gs.flux(MESH, 1e5, source=TOP, sticking=0.5, **o),
    "view_factors": lambda **o: gs.view_factors([MESH, UNIT], 7e4, **o),
}
every_job = pytest.mark.parametrize("name", JOBS)


def numbers(result):
    if isinstance(result, gs.Samples):
        return np.column_stack([result.points, *result.point_data.values()])
    if isinstance(result, gs.Growth):
        return [result.report.film_volume, *result.report.bounds.ravel()]
    if isinstance(result, gs.Estimate):
        return [result.value, result.stderr]
    if isinstance(result, gs.FluxMap | gs.ViewFactors):
        return [result.values, result.stderr]
    return shapely.get_coordinates(result)


@pytest.fixture
def started(monkeypatch):
    """For each thread that is started, how many of ours are then alive."""
    alive, start = [], threading.Thread.start

    def counted(thread):
        start(thread)
        alive.append(sum(other.name.startswith("geosample") for other in threading.enumerate()))

    monkeypatch.setattr(threading.Thread, "start", counted)
    monkeypatch.setattr("geosample._threads.all_cores", lambda: 8)
    return alive


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves on by a second each time that it is read, so that nothing is timed."""
    ticks = itertools.count()
    monkeypatch.setattr(_controls.work_clock, "now", lambda: next(ticks))
    return ticks


def test_every_function_with_a_seed_is_a_job_that_takes_the_options():
    functions = {name: getattr(gs, name) for name in gs.__all__}
    jobs = {
        name: inspect.signature(function).parameters
        for name, function in functions.items()
        if inspect.isfunction(function) and "rng" in inspect.signature(function).parameters
    }
    assert jobs.keys() == {name.split()[0] for name in JOBS}
    for parameters in jobs.values():
        options = [parameters[name] for name in ("workers", "timeout", "progress", "rng")]
        assert all(p.kind is p.KEYWORD_ONLY and p.default is None for p in options)
    assert jobs.keys() - set(dir(Accessor)) == {"sample_points"}  # which takes maps, not datasets


@every_job
def test_one_worker_starts_no_thread_and_changes_no_number(name, started, capsys):
    alone = numbers(JOBS[name](workers=1, progress=True, timeout=1e6, rng=0))
    assert not started
    assert "100%" in capsys.readouterr().err
    assert np.array_equal(numbers(JOBS[name](workers=3, progress=False, rng=0)), alone)
    assert max(started, default=0) <= 2
    assert not capsys.readouterr().err


def test_an_offset_is_sampled_on_one_thread(started):
    points = gs.sample(gs.Mesh(MESH).offset(-0.1), 1e5, workers=1, rng=0).points
    assert not started
    assert 0.895 < np.linalg.norm(points, axis=1).max() < 0.9


def test_a_stream_heeds_its_samplers_workers(started):
    assert sum(map(len, gs.Sampler(MESH, workers=1).stream(3e5, chunk=1e5))) == 3e5
    assert not started
    gs.sample(MESH, 3e5)
    assert started  # so the limit ended with the job


@every_job
@pytest.mark.parametrize("option", [{"workers": 0}, {"workers": 1.5}, {"timeout": -1}])
def test_a_bad_option_is_named(name, option):
    with pytest.raises(gs.ArgumentError, match=next(iter(option))):
        JOBS[name](**option)


def errors_from_timeouts(name, ticking):
    """The whole result, and the errors from timeouts that fall at several places in the job."""
    began, whole = next(ticking), JOBS[name](workers=1, timeout=1e9, rng=0)
    readings, errors = next(ticking) - began, []
    for share in (0.01, 0.45, 0.7, 0.85):
        try:
            JOBS[name](workers=1, timeout=share * readings, rng=0)
        except gs.BudgetError as error:
            errors.append(pickle.loads(pickle.dumps(error)))
            pickle.dumps(error.__context__)  # as Dask does
    assert errors
    assert all("timeout" in str(error) and error.points.ndim == 2 for error in errors)
    return whole, errors


ALL_OR_NOTHING = ["sample_points", "volume", "pack densely", "flux", "view_factors", "grow"]
ALL_OR_NOTHING += ["integrate", "integrate on a surface"]
NOT_IN_ORDER = [*ALL_OR_NOTHING, "poisson_disk by count"]


@pytest.mark.parametrize("name", [name for name in JOBS if name not in NOT_IN_ORDER])
def test_a_timeout_keeps_the_first_points_of_the_whole_run(name, ticking):
    whole, errors = errors_from_timeouts(name, ticking)
    assert any(0 < len(error.points) < len(whole) for error in errors)
    for error in errors:
        assert np.array_equal(error.points, whole.points[: len(error.points)])
        assert error.report is None or error.report.n_accepted == len(error.points)
        if error.samples is not None:
            assert np.array_equal(error.samples.points, error.points)
            assert list(error.samples.point_data) == list(whole.point_data)
            assert len(error.points) == len(whole) or not getattr(error.report, "saturated", False)


@pytest.mark.parametrize("name", ALL_OR_NOTHING)
def test_a_timeout_keeps_no_unfinished_point(name, ticking):
    assert all(not len(error.points) for error in errors_from_timeouts(name, ticking)[1])


def test_a_timeout_keeps_no_more_blue_noise_than_was_asked_for(ticking):
    whole, errors = errors_from_timeouts("poisson_disk by count", ticking)
    assert 0 < max(len(error.points) for error in errors) <= len(whole)


def test_the_clock_stands_while_kernels_compile(monkeypatch):
    wall, clock = iter([10, 11, 50, 52]), _controls._WorkClock()
    monkeypatch.setattr(time, "monotonic", lambda: next(wall))
    began = clock.now()
    clock.pause()
    clock.pause()  # for a helper of the kernel
    clock.resume()
    assert clock.now() - began == 1
    clock.resume()
    assert clock.now() - began == 3


def test_compiling_a_kernel_pauses_the_clock(monkeypatch):
    calls = []
    for name in ("pause", "resume"):
        monkeypatch.setattr(_controls.work_clock, name, lambda name=name: calls.append(name))

    def double(x):
        return 2 * x

    double.__module__ = "geosample.nowhere"
    assert numba.njit(double)(2) == 4
    assert calls == ["pause", "resume"]


def test_no_kernel_returns_a_named_tuple():
    """Numba runs Python code to make one, and crashes if Ctrl-C is pending."""
    source = "".join(file.read_text("utf-8") for file in (ROOT / "geosample").rglob("*.py"))
    named = set(re.findall(r"class (\w+)\(NamedTuple\)", source))
    returned = re.findall(r"@(?:lean_)?kernel\ndef [^)]*\) -> (.*):", source)
    assert len(returned) > 50
    assert not named & set(re.findall(r"\w+", " ".join(returned)))


def test_advice_on_a_budget_can_be_followed():
    options = {"density": lambda p: np.asarray(p)[:, 0] ** 20, "rng": 0}
    with pytest.raises(gs.BudgetError, match="max_proposals") as caught:
        gs.sample_surface(gs.Ball([1, 0], 1), 1000, max_proposals=1000, **options)
    assert len(caught.value.points) < 1000
    assert len(gs.sample_surface(gs.Ball([1, 0], 1), 1000, max_proposals=1e6, **options)) == 1000


def test_a_job_with_no_max_proposals_does_not_advise_it(monkeypatch):
    monkeypatch.setattr("geosample.engine.budget._COORDINATES", 1)
    monkeypatch.setattr("geosample.engine.budget._PER_POINT", 1)
    with pytest.raises(gs.BudgetError) as caught:
        gs.coat(UNIT, 10, source=gs.Source(gs.Implicit("x^2 + y^2 + (z - 3)^2 < 1")), rng=0)
    assert "max_proposals" not in str(caught.value)


def test_a_lattice_is_made_in_batches_between_which_ctrl_c_is_heard(monkeypatch):
    sizes, contains = [], gs.Box.contains

    def interrupted(region, points):
        sizes.append(len(points))
        if len(sizes) == 3:
            raise KeyboardInterrupt
        return contains(region, points)

    monkeypatch.setattr(gs.Box, "contains", interrupted)
    with pytest.raises(KeyboardInterrupt):
        gs.lattice(UNIT, 0.003)  # 37 million nodes
    assert max(sizes) < 1e6


@pytest.mark.parametrize("sides", [[900], [3, 700], [2, 3, 300], [20, 19, 21], [90, 1, 9]])
def test_a_lattice_in_small_batches_is_in_order_and_whole(sides, monkeypatch):
    monkeypatch.setattr("geosample.patterns.lattices._AT_ONCE", 512)
    expected = np.indices(sides).reshape(len(sides), -1).T + 0.5
    assert np.array_equal(gs.lattice(gs.Box([0] * len(sides), sides), 1).points, expected)


@pytest.mark.parametrize(
    ("make", "labels"),
    [
        (lambda: gs.sample("x^2 < 1", 9), "proposed, accepted, acceptance, volume ratio, volume"),
        (lambda: gs.pack(UNIT, n=9, fraction=0.2), "spheres, volume, covered fraction, saturated"),
        (lambda: gs.lattice(UNIT, 0.5), "points, volume, spacing"),
        (lambda: gs.sample_edges(UNIT, 9), "points, length"),
        (lambda: gs.poisson_disk(UNIT, 0.5), "points, volume, spacing, saturated"),
        (lambda: gs.coat(UNIT, 9, source=TOP), "launched, landings, area, landed"),
        (
            lambda: gs.deposit(UNIT, 0.1, 9),
            "launched, balls, volume, covered fraction, contacts, filling",
        ),
    ],
)
def test_a_report_prints_what_means_something_for_its_job(make, labels):
    report = make().report
    printed = {line[:17].strip() for line in repr(report).splitlines()}
    assert printed == {"method", "bounds", "certified", *labels.split(", ")}
    assert "acceptance" in report.to_dict()

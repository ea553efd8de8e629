"""What every region must do: each member of the protocol, on each region of the zoo."""

import pickle
import re
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geosample as gs
from geosample.regions.protocol import Enclosure, Geometry
from geosample.regions.tiling import Tiling
from geosample.spatial.verdicts import BOUNDARY, INSIDE, OUTSIDE
from tests.harness import assert_estimate, assert_follows
from tests.zoo import CASES, ball_volume


@pytest.fixture(params=CASES.values(), ids=CASES)
def case(request):
    return request.param


def around(case, n, seed=0):
    lower, upper = np.array(case.box, dtype=float)
    margin = 0.1 * (upper - lower)
    return np.random.default_rng(seed).uniform(lower - margin, upper + margin, (n, len(lower)))


def test_contains_agrees_with_the_oracle(case):
    points = around(case, 50_000)
    inside = case.region.contains(points)
    assert inside.dtype == bool
    assert np.array_equal(inside, case.inside(points))
    assert np.array_equal(case.region.contains_columns(points.T.copy()), inside)
    assert case.region.contains(points[:0]).shape == (0,)


def test_the_box_holds_the_region_and_is_tight(case):
    true = np.array(case.box, dtype=float)
    excess = (case.region.bounds - true) * [[-1], [1]] / (true[1] - true[0])
    assert case.region.bounds.shape == (2, case.region.dim)
    assert excess.max() <= 0.01
    assert excess.min() >= -(1e-12 if case.rtol < 1e-5 else 1e-4)  # the true box's own accuracy


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), size=st.floats(-6, 0))
def test_verdicts_on_cells_hold_for_their_points(case, seed, size):
    rng = np.random.default_rng(seed)
    lower = around(case, 2000, seed)
    upper = lower + np.ptp(case.box, axis=0) * 10 ** rng.uniform(size, 0, lower.shape)
    verdicts = case.region.classify(lower.T.copy(), upper.T.copy())
    for _ in range(8):
        spot = rng.uniform(-0.5, 1.5, lower.shape)  # clipped, so often on a face or a corner
        inside = case.region.contains((lower + spot * (upper - lower)).clip(lower, upper))
        assert inside[verdicts == INSIDE].all()
        assert not inside[verdicts == OUTSIDE].any()


@settings(max_examples=4)
@given(seed=st.integers(0, 2**32), expected=st.integers(0, 100_000))
def test_every_point_of_the_region_is_in_just_one_cell_of_the_cover(case, seed, expected):
    plan = gs.Sampler(case.region, expected=expected, method="cover")._runner.plan
    assert plan.method == "cover"
    cells = plan.cover.cells
    points = around(case, 3000, seed)
    for point in points[case.inside(points)][:300, :, None]:
        assert ((cells.lower <= point) & (point < cells.upper)).all(axis=0).sum() == 1


@pytest.mark.parametrize("method", ["cover", "box"])
def test_points_are_uniform_and_the_volume_is_right(case, method):
    samples = gs.sample(case.region, 100_000, method=method, rng=1)
    assert samples.points.shape == (100_000, case.region.dim)
    assert samples.points.dtype == np.float64
    assert case.inside(samples.points).all()
    assert_follows(samples.points, case.inside, case.region.bounds)
    assert_estimate(samples.report.volume, case.volume, case.rtol)
    box_volume = np.ptp(samples.report.bounds, axis=0).prod()
    assert samples.report.volume_ratio == pytest.approx(samples.report.volume.value / box_volume)


def test_no_points_have_the_right_shape(case):
    assert gs.sample(case.region, 0).points.shape == (0, len(case.box[0]))


def test_a_seed_gives_the_same_points_whatever_was_asked_before(case):
    used = gs.as_region(case.make())
    used.contains(around(case, 200_000))
    job = {"n": 150_000, "method": "cover", "rng": 5}  # enough for a fine cover and several blocks
    fresh = gs.sample(case.make(), workers=1, **job).points
    assert np.array_equal(gs.sample(used, workers=3, **job).points, fresh)


def test_the_bounds_handed_out_are_a_copy(case):
    case.region.bounds[:] = 0
    assert np.ptp(case.region.bounds, axis=0).all()


def test_it_survives_pickling(case):
    copy, points = pickle.loads(cloudpickle.dumps(case.region)), around(case, 1000)
    assert np.array_equal(copy.contains(points), case.inside(points))


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[pytest.mark.slow] * case.is_slow) for case in CASES.values()],
    ids=CASES,
)
def test_a_pickle_does_not_grow_with_use(case):
    region = gs.as_region(case.make())
    assert region.bounds is not None
    before = len(cloudpickle.dumps(region))
    distances = region.signed_distance(points := around(case, 20))
    assert len(after := cloudpickle.dumps(region)) < 1.5 * before + 2000
    assert np.array_equal(pickle.loads(after).signed_distance(points), distances)


def test_parts_that_are_alike_have_names_that_tell_them_apart():
    drill = gs.Cylinder(0.1, 1)
    unit = gs.Box([0, 0, 0], [1, 1, 1])
    _, first, second = (
        unit - drill.translate([0.3, 0.5, 0]) - drill.translate([0.7, 0.5, 0])
    ).part_names
    assert (first, second) == tuple(f"<Cylinder in 3-D moved by ({x}, 0.5, 0)>" for x in (0.3, 0.7))
    nested = gs.union([drill, drill]).scale(2) | drill | (drill | drill).scale(3)
    assert len(set(nested.part_names)) == len(nested.part_names) > 2


def test_every_member_of_the_protocol_is_tried_here():
    text = Path(__file__).read_text(encoding="utf-8")
    members = {*vars(Geometry), *Geometry.__annotations__}
    assert [
        name for name in members if name[0] != "_" and not re.search(rf"\.{name}\b", text)
    ] == []


def test_every_kind_of_region_is_in_the_zoo():
    def kinds(base):
        return {base}.union(*map(kinds, base.__subclasses__()))

    tried = {type(case.region) for case in CASES.values()}
    exported = {getattr(gs, name) for name in gs.__all__ if name[0].isupper()}
    ours = {kind for kind in kinds(gs.Region) if kind.__module__.startswith("geosample.")}
    concrete = {kind for kind in ours if kind in exported or not kind.__subclasses__()}
    # A tiling has no end and no boundary, and serves only the walls of periodic jobs.
    assert concrete - {gs.Region, Tiling} <= tried


def check_closed_form(case, form):
    assert np.prod(form.volume_factors) == pytest.approx(case.volume, rel=1e-12)
    u = np.random.default_rng(0).random((form.uniforms, 200_000))
    points = form.place(u.copy()).T
    assert_follows(points, case.inside, case.region.bounds)
    assert (np.abs(points.mean(axis=0) - form.centroid) < 6 * points.std(axis=0) / 447).all()
    # It is a pure map: a point depends on its own numbers alone.
    assert pytest.approx(points[7:9], abs=1e-12) == form.place(u[:, 7:9].copy()).T


def check_halfspaces(case, halfspaces):
    (normals, limits), points = halfspaces, around(case, 20_000)
    assert np.array_equal((points @ normals.T <= limits).all(axis=1), case.inside(points))


def check_ellipsoids(case, ellipsoids):
    points = around(case, 2000)
    offsets = (points[:, None] - ellipsoids.centres)[..., None]
    squares = (np.linalg.inv(ellipsoids.semi_axes) @ offsets) ** 2
    assert np.array_equal(squares.sum(axis=(2, 3)).min(axis=1) <= 1, case.inside(points))


def check_swept_ball(case, ball):
    points, axis = around(case, 2000), ball.half_segment
    along = ((points - ball.centre) @ axis / (axis @ axis or 1)).clip(-1, 1)
    distances = np.linalg.norm(points - ball.centre - along[:, None] * axis, axis=1)
    assert np.array_equal(distances <= ball.radius, case.inside(points))


def check_level(case, level):
    points = around(case, 20_000)
    assert np.array_equal(level.values(points.T.copy()) <= 0, case.inside(points))


def check_surface(case, surface):
    """It encloses the volume, and faces outward."""
    volume = np.linalg.det(surface.corners()).sum() / (2 if case.region.dim == 2 else 6)
    assert volume == pytest.approx(case.volume, rel=1e-6)


def check_grid(case, grid):
    points = around(case, 50_000)
    verdicts = grid.classify_points(points.T.copy())
    decided = verdicts != BOUNDARY
    assert decided.mean() > 0.5
    assert np.array_equal(verdicts[decided] == INSIDE, case.inside(points[decided]))


def check_nearest(case, nearest):
    """No point that is nearer than the boundary is said to be lies on the other side."""
    points = around(case, 500)
    steps = np.random.default_rng(1).normal(size=points.shape)
    steps *= 0.999 * abs(nearest.distances)[:, None] / np.linalg.norm(steps, axis=1)[:, None]
    assert np.array_equal(case.inside(points + steps), case.inside(points))


def check_area(case, area):
    """By the isoperimetric inequality. Needles measure it closely in `boundary/test_zoo.py`."""
    dim = case.region.dim
    assert area >= dim * ball_volume(dim) ** (1 / dim) * case.volume ** (1 - 1 / dim) * (1 - 1e-12)


def check_pixels(case, box):
    assert (box[0] <= case.box[0]).all()
    assert (box[1] >= case.box[1]).all()


def test_each_capability_that_it_has_is_right(case):
    region = case.region
    answers = {
        "closed_form": (region.closed_form(), check_closed_form),
        "halfspaces": (region.halfspaces(), check_halfspaces),
        "ellipsoids": (region.ellipsoids(), check_ellipsoids),
        "swept_ball": (region.swept_ball(), check_swept_ball),
        "level": (region.level(), check_level),
        "surface": (region.surface(), check_surface),
        "own_grid": (region.own_grid(10**6, 1), check_grid),
        "nearest": (region.nearest(around(case, 500).T.copy()), check_nearest),
        "boundary_area": (region.boundary_area(), check_area),
        "box_of_pixels": (region.box_of_pixels((5, 7)), check_pixels),
    }
    offered = {name: pair for name, pair in answers.items() if pair[0] is not None}
    assert set(case.has.split()) <= offered.keys()
    for answer, check in offered.values():
        check(case, answer)


def test_what_it_says_of_itself(case):
    region = case.region
    assert region.is_box == np.isclose(np.ptp(case.box, axis=0).prod(), case.volume)
    assert (region.fields() is None) == ("cell" not in gs.sample(region, 1).point_data)
    assert len(set(region.part_names)) == region.part_count
    assert (
        not region.part_count or region.parts_at(region.bounds.T.copy()).max() < region.part_count
    )
    assert region.is_black_box == (not region.enclosure.proved)
    assert region.enclosure.warning is None
    assert all(model.looks.has_color for model in region.colored_models())


def test_as_a_solid_it_differs_only_within_its_precision(case):
    region, points = case.region, around(case, 2000)
    box, size = region.bounds, np.ptp(case.box, axis=0).max()
    for inside in region.solid_contains(points.T), region.solid_contains_in(box, points.T):
        assert np.array_equal(inside, case.inside(points))
    assert np.mean(region.roughly_contains(points.T, 1e-4 * size) != inside) < 0.01
    assert region.leaf_count >= 1
    assert 0 < region.face_tolerance(size) <= region.precision * 1.02 < 1e-5 * size
    assert region.precision == region.precision_in(box)
    assert region.coarseness_in(box) in (0, region.precision)
    assert not (region.is_regular and region.coarseness_in(box))


def test_the_first_part_that_holds_a_point():
    region = CASES["ball and box"].region
    assert region.parts_at(np.array([[0.5, 1.5, -0.5], [0.5, 1.5, 0]])).tolist() == [0, 1, 0]
    assert len(region.sheets(region.bounds)) == 2


def test_a_twin_in_a_known_box_leaves_the_original_as_it_was(case):
    bounds, points = case.region.bounds, around(case, 1000)
    wider = bounds + np.ptp(bounds, axis=0) * [[-1], [1]]
    was_box = case.region.is_box
    twin = case.region.with_enclosure(Enclosure(wider))
    assert np.array_equal(twin.bounds, wider)
    assert not twin.is_box
    assert np.array_equal(twin.contains(points), case.inside(points))
    assert np.array_equal(case.region.bounds, bounds)
    assert case.region.is_box == was_box


def test_a_crs_follows_a_map_into_a_mix_and_can_be_left_off():
    mix = (gs.Polygon([(0, 0), (9, 0), (0, 9)], crs=4326) - gs.Ball([0, 0], 1)).extrude(1)
    flat = mix.without_crs()
    assert (mix.crs.name, mix.is_geographic) == ("EPSG:4326", True)
    assert (flat.crs, flat.is_geographic) == (None, False)
    assert_estimate(gs.volume(flat, rng=0), 40.5 - np.pi / 4)

"""Every job on an engineered part, against the oracle. Each check takes a part and runs alone.

Results are taken back to the design's frame, so the lengths and places in messages are in the
units of the part's description.
"""

import warnings
from functools import wraps

import numpy as np
import shapely
import trimesh
from scipy.optimize import nnls
from scipy.spatial import KDTree

import geosample as gs
from tests.engineered.oracle import ERROR, distance_to_segments, lengths, sharp_edges
from tests.harness import SIGMAS, assert_estimate

CHECKS = {}
DISTANCE_TOL, OFFSET_TOL = 1e-3, 4e-4  # of the extent, as the manual states them


def check(function):
    """Register a check. It fails on a warning, and its failure describes the part."""

    @wraps(function)
    def run(part):
        try:
            with warnings.catch_warnings():
                for category in (gs.GeosampleWarning, UserWarning, RuntimeWarning):
                    warnings.simplefilter("error", category)
                function(part, part.shared_region, np.random.default_rng([part.seed, 1]))
        except Exception as error:
            error.add_note(f"In the check `{function.__name__}` of:\n{part}")
            raise

    del run.__wrapped__  # its arguments are not the function's
    CHECKS[function.__name__] = run
    return run


def _require(is_right, what, points, values=None):
    if len(wrong := np.flatnonzero(~is_right)):
        figures = "" if values is None else f", with {values[wrong[:3]].tolist()}"
        places = points[wrong[:3]].round(4).tolist()
        raise AssertionError(f"{what}: {len(wrong)} points, as at {places}{figures}")


def _slit(part):
    """How far from a tangent contact the wall is thinner than the precision, and may be gone."""
    return np.sqrt(8 * part.precision)


def _slack(part, points):
    """How far the oracle's distances at these points may fairly be from the region's."""
    slack = np.full(len(points), ERROR + part.precision)
    if len(contacts := part.oracle.contacts):
        closest = part.oracle.nearest(points)[2]
        slack[distance_to_segments(closest, contacts) < _slit(part) + 0.1] += _slit(part)
    return slack


def _area_error(part):
    """Relative: from the oracle's chords, from rounding, and from slits."""
    slits = 4 * _slit(part) * lengths(part.oracle.contacts).sum()
    return 3e-4 + part.precision + slits / part.oracle.area


def _probes(part, rng, n):
    """Points in and around the box, near the surface, and on the seams."""
    lower, upper = part.oracle.mesh.bounds
    near = part.oracle.surface_points(n, rng)[0]
    near += rng.normal(size=(n, 3)) * 10 ** rng.uniform(-2, 0.5, (n, 1))
    seams = rng.permutation(part.oracle.seams)[: 2 * n]
    return np.vstack([rng.uniform(lower - 4, upper + 4, (n, 3)), near, seams])


def _require_membership(part, points, is_inside, what):
    differ = points[is_inside != part.oracle.contains(points)]
    distances = part.oracle.signed_distance(differ)
    _require(np.abs(distances) <= _slack(part, differ), what, differ, distances)


def _require_on_surface(part, points, tol=0):
    distances = part.oracle.nearest(points)[0]
    _require(distances <= _slack(part, points) + tol, "off the boundary", points, distances)
    misses = part.oracle.distance_to_operands(points)
    _require(misses <= part.precision + tol, "off the true surface", points, misses)


def _require_outward(part, points, normals):
    cosines = (normals @ part.rotation * part.oracle.nearest(points)[1]).sum(1)
    is_odd = ~(np.abs(cosines - 0.995) < 0.005 + 1e-9)
    if is_odd.any():
        # At a crease, or where a wall is thinner than the oracle's error, either side will do.
        points, oracle = points[is_odd], part.oracle
        is_excused = distance_to_segments(points, oracle.creases(4)) < 4 * (ERROR + part.precision)
        is_excused |= distance_to_segments(points, oracle.contacts) < 0.3 + _slit(part)
        _require(is_excused, "wrong normals", points, cosines[is_odd])


def _ball_radius(part):
    """Some 500 such balls fit, and they fit in the thinnest plate."""
    return min(0.4 * part.design.top, (part.oracle.volume / 6000) ** (1 / 3))


def _require_clear(part, centers, radius):
    depths = -part.oracle.signed_distance(centers)
    _require(depths >= radius - _slack(part, centers), "through a wall", centers, radius - depths)
    gaps = KDTree(centers).query(centers, 2)[0][:, 1] - 2 * radius
    _require(gaps > -1e-6 * radius, "balls overlap", centers, gaps)


@check
def contains(part, region, rng):
    points = _probes(part, rng, 2000)
    _require_membership(part, points, region.contains(part.to_world(points)), "wrong side")


@check
def bounds(part, region, rng):
    margins = (region.bounds - part.bounds) * [[-1], [1]] / part.scale
    assert margins.min() >= -part.precision, f"the box cuts the part: {margins}"
    assert margins.max() <= 0.01 * part.extent, f"the box is loose: {margins}"


@check
def volume(part, region, rng):
    found, oracle = gs.volume(region, rtol=2e-3, rng=rng), part.oracle
    found = gs.Estimate(found.value / part.scale**3, found.stderr / part.scale**3)
    error = 3e-4 * oracle.volume + part.precision * oracle.area
    assert abs(found.value - oracle.volume) <= SIGMAS * found.stderr + error, (found, oracle.volume)


@check
def sample_surface(part, region, rng):
    found = gs.sample_surface(region, 4000, solid=True, rng=rng)
    points = part.to_design(found.points)
    _require_on_surface(part, points)
    _require_outward(part, points, found.normals)
    area = gs.Estimate(found.report.area / part.scale**2, found.report.area_stderr / part.scale**2)
    assert_estimate(area, part.oracle.area, _area_error(part))
    # A face that is left out or weighted wrongly moves the centroid.
    mean = np.average(part.oracle.triangles.mean(1), 0, part.oracle.mesh.area_faces)
    errors = np.abs(points.mean(0) - mean) / (points.std(0) / np.sqrt(len(points)))
    assert errors.max() < SIGMAS + 0.3, f"not uniform: the centroid is {errors} sigmas off"


@check
def signed_distance(part, region, rng):
    points = _probes(part, rng, 500)
    found = region.signed_distance(part.to_world(points)) / part.scale
    errors = np.abs(found - part.oracle.signed_distance(points))
    tol = DISTANCE_TOL * part.extent + _slack(part, points)
    _require(errors <= tol, "wrong distances", points, errors)
    _require_membership(part, points, found < 0, "wrong sign")


@check
def closest_point(part, region, rng):
    points, tol = _probes(part, rng, 250), DISTANCE_TOL * part.extent
    found = part.to_design(region.closest_point(part.to_world(points)))
    _require_on_surface(part, found, tol)
    errors = np.abs(np.linalg.norm(found - points, axis=1) - part.oracle.nearest(points)[0])
    _require(errors <= tol + _slack(part, points), "not the closest", points, errors)


def _require_offset(part, region, rng, level):
    tol = OFFSET_TOL * part.extent
    # Near the level over faces and around creases, and wherever a wire or a lid would show.
    on_faces, normals = part.oracle.surface_points(1000, rng)
    over_faces = on_faces + normals * (level + rng.normal(0, 3 * tol, (1000, 1)))
    around = _probes(part, rng, 500)
    closest = part.oracle.nearest(around)[2]
    away = trimesh.unitize(around - closest) * (
        abs(level) + rng.normal(0, 3 * tol, (len(around), 1))
    )
    points = np.vstack([over_faces, around, closest + away])
    found = region.offset(level * part.scale).contains(part.to_world(points))
    excess = part.oracle.signed_distance(points) - level
    is_right = (found == (excess < 0)) | (np.abs(excess) <= tol + _slack(part, points))
    _require(is_right, f"wrong side of the offset by {level:.4g}", points, excess)


@check
def grow(part, region, rng):
    _require_offset(part, region, rng, rng.uniform(0.5, 3))


@check
def shrink(part, region, rng):
    _require_offset(part, region, rng, -rng.uniform(0.5, min(3, 0.4 * part.design.top)))


@check
def lattice(part, region, rng):
    # Two units apart, so that in an unturned part whole layers of nodes fall on seams.
    spacing = 2 * part.scale
    found = gs.lattice(region, spacing).points
    # The grid is centred in a box that need not be tight, so its phase is read from one node.
    steps = (found - found[0]) / spacing
    assert np.allclose(steps, steps.round(), atol=1e-6), "not a lattice"
    first, last = np.round((part.bounds - found[0]) / spacing).astype(int) + np.array([[-1], [1]])
    is_found = np.zeros(last - first + 1, bool)
    steps = steps.round().astype(int)
    assert ((steps >= first) & (steps <= last)).all(), "nodes outside the box"
    is_found[tuple((steps - first).T)] = True
    assert is_found.sum() == len(found), "nodes are repeated"
    nodes = found[0] + spacing * (np.indices(is_found.shape).reshape(3, -1).T + first)
    nodes, (lower, upper) = part.to_design(nodes), part.oracle.mesh.bounds
    matters = is_found.ravel() | ((nodes > lower) & (nodes < upper)).all(1)
    _require_membership(part, nodes[matters], is_found.ravel()[matters], "nodes missing or extra")


@check
def cast_rays(part, region, rng):
    oracle, n = part.oracle, 300
    origins = _probes(part, rng, n)
    origins = rng.permutation(origins[oracle.nearest(origins)[0] > 0.1])[:n]
    # A third each: at random, through a seam, and nearly along an axis, as down a hole.
    directions = rng.normal(size=(n, 3))
    if len(oracle.seams):
        directions[::3] = 1e-3 * directions[::3] + rng.choice(oracle.seams, n // 3) - origins[::3]
    axes = np.vstack([np.eye(3), -np.eye(3)])
    directions[1::3] = 0.02 * directions[1::3] + rng.choice(axes, n // 3)
    directions = trimesh.unitize(directions)
    hits = region.cast_rays(part.to_world(origins), directions @ part.rotation.T)
    distances = hits.distances / part.scale
    is_hit = np.isfinite(distances)
    assert (distances > 0).all()
    points = part.to_design(hits.points[is_hit])
    ends = origins[is_hit] + distances[is_hit, None] * directions[is_hit]
    _require(np.linalg.norm(points - ends, axis=1) < 1e-6, "off the ray", points)
    _require_on_surface(part, points)
    _require_outward(part, points, hits.normals[is_hit])
    # A hit is the first if the ray stays on one side up to it. Unlike a comparison of distances,
    # that holds for grazing rays too.
    reach = np.where(is_hit, distances, np.linalg.norm(oracle.mesh.extents) + 8)
    along = reach[:, None, None] * np.linspace(0, 1, 100, endpoint=False)[:, None]
    path = (origins[:, None] + along * directions[:, None]).reshape(-1, 3)
    _require_membership(part, path, oracle.contains(origins).repeat(100), "rays pass a wall")


@check
def pack(part, region, rng):
    radius, tol = _ball_radius(part), DISTANCE_TOL * part.extent
    centers = part.to_design(gs.pack(region, radius * part.scale, rng=rng).points)
    _require_clear(part, centers, radius)
    tree, seams = KDTree(centers), part.oracle.seams
    probes = _probes(part, rng, 1000)
    probes = probes[part.oracle.signed_distance(probes) < -radius - tol]
    gaps = tree.query(probes)[0] - 2 * radius
    _require(gaps < tol, "room for another ball", probes, gaps)
    # Balls cover over a quarter of a plane, so 50 separate places are not all bare by chance.
    buried = seams[part.oracle.signed_distance(seams) < -radius]
    if len(np.unique(buried // (2 * radius), axis=0)) >= 50:
        assert tree.query(buried)[0].min() < radius - tol, "no ball crosses a buried face"


@check
def deposit(part, region, rng):
    radius, tol = _ball_radius(part), DISTANCE_TOL * part.extent
    bed = gs.deposit(region, radius * part.scale, 60, sticking=0, rng=rng)
    centers, up = part.to_design(bed.points), part.rotation[2]
    _require_clear(part, centers, radius)
    # A ball is at rest if pushes from the walls and the earlier balls can carry its weight.
    unbalanced = np.ones(len(centers))
    for i, center in enumerate(centers):
        offsets = center - centers[:i]
        touching = offsets[np.linalg.norm(offsets, axis=1) < 2 * radius + tol] / (2 * radius)
        pushes = np.vstack([touching, part.oracle.wall_normals(center, radius + tol)])
        if len(pushes):
            unbalanced[i] = nnls(pushes.T, up)[1]
    _require(unbalanced < 0.1, "balls hang in the air", centers, unbalanced)


@check
def poisson_disk(part, region, rng):
    spacing = np.sqrt(part.oracle.area / 500)
    found = gs.poisson_disk(region, spacing * part.scale, surface=True, solid=True, rng=rng)
    points = part.to_design(found.points)
    _require_on_surface(part, points)
    _require_outward(part, points, found.normals)
    tree = KDTree(points)
    apart = tree.query(points, 2)[0][:, 1] / spacing
    _require(apart > 1 - 1e-9, "too close", points, apart)
    probes = part.oracle.surface_points(5000, rng)[0]
    gaps = tree.query(probes)[0] - spacing
    _require(gaps < DISTANCE_TOL * part.extent, "room for another point", probes, gaps)


@check
def coat(part, region, rng):
    # From within the metal every particle must land, and on the inner side.
    probes = _probes(part, rng, 200)
    start = probes[part.oracle.signed_distance(probes).argmin()]
    source = gs.Source(part.to_world(start), cosine="isotropic")
    film = gs.coat(region, 2000, source=source, sticking=0.1, rng=rng)
    assert film.report.landed.value == 1, f"particles leak: {film.report.landed} land"
    points = part.to_design(film.points)
    _require_on_surface(part, points)
    _require_outward(part, points, -film.normals)


def _on_segments(segments, n, rng):
    ends = rng.choice(segments, n, p=lengths(segments) / lengths(segments).sum())
    return ends[:, 0] + rng.random((n, 1)) * (ends[:, 1] - ends[:, 0])


@check
def to_pyvista(part, region, rng):
    found, oracle, tol = region.to_pyvista(), part.oracle, DISTANCE_TOL * part.extent
    assert found.is_all_triangles
    assert found.n_open_edges == 0, f"{found.n_open_edges} open edges"
    vertices = part.to_design(np.array(found.points, float))
    mesh = trimesh.Trimesh(vertices, found.regular_faces, process=False)
    assert mesh.is_winding_consistent, "neighbours face opposite ways"
    # The volume is signed, so it also shows that the faces look outward.
    assert abs(mesh.volume / oracle.volume - 1) < 5e-3, (mesh.volume, oracle.volume)
    assert abs(mesh.area / oracle.area - 1) < 3e-3 + _area_error(part), (mesh.area, oracle.area)
    _require_on_surface(part, rng.permutation(mesh.triangles_center)[:2000], tol)
    points = _on_segments(oracle.creases(40), 500, rng)
    misses = distance_to_segments(points, sharp_edges(mesh, 25))
    _require(misses <= tol + _slack(part, points), "sharp edges are lost", points, misses)


@check
def sample_edges(part, region, rng):
    found, oracle = gs.sample_edges(region, 1000, angle=np.pi / 6, rng=rng), part.oracle
    # The oracle's facets turn its normals by up to 3 degrees, so the length is known as a range.
    sure, possible = oracle.creases(33), np.vstack([oracle.creases(27), *[oracle.contacts] * 2])
    length = float(found.report.length) / part.scale
    slits = 8 * _slit(part) * len(oracle.contacts)
    least, most = 0.999 * lengths(sure).sum() - slits, 1.001 * lengths(possible).sum() + slits
    assert least <= length <= most, f"the length is {length}, not from {least} to {most}"
    points = part.to_design(found.points)
    _require_on_surface(part, points)
    # Where surfaces cross at a low angle, an error across them moves their crease further.
    misses = distance_to_segments(points, possible)
    _require(misses <= 4 * _slack(part, points), "off the creases", points, misses)
    # Twenty mean spacings from the nearest point is a chance of exp(-20), even at a dead end.
    probes = _on_segments(sure, 300, rng)
    gaps = KDTree(points).query(probes)[0]
    _require(gaps < 20 * most / len(points), "bare creases", probes, gaps)


@check
def integrate(part, region, rng):
    """The first and second moments about the middle of the box, along the world's axes."""
    middle, mesh = part.bounds.mean(axis=0), part.oracle.mesh
    axes = [
        f"(({name} - {float(at)!r}) / {part.scale!r})"
        for name, at in zip("xyz", middle, strict=True)
    ]
    found = gs.integrate(
        [*axes, " + ".join(f"{axis}^2" for axis in axes)], region, rtol=5e-3, rng=rng
    )
    offset = (part.to_world(mesh.center_mass) - middle) / part.scale
    second = np.trace(mesh.moment_inertia) / 2 + mesh.volume * offset @ offset
    error = (3e-4 * mesh.volume + part.precision * mesh.area) * part.extent ** np.array(
        [1, 1, 1, 2]
    )
    values, stderr = np.array([(each.value, each.stderr) for each in found]).T / part.scale**3
    expected = np.append(mesh.volume * offset, second)
    assert (np.abs(values - expected) <= SIGMAS * stderr + error).all(), (values, expected)


@check
def flux(part, region, rng):
    """Of a beam, the part catches what its shadow covers."""
    film, mesh = gs.flux(region, 20_000, source=gs.Source("top"), rng=rng), part.oracle.mesh
    area = film.areas.sum() / part.scale**2
    assert abs(area / mesh.area - 1) < 3e-3 + _area_error(part), (area, mesh.area)
    assert film.sides[:, 1] @ film.areas < 1e-3, "particles land on the inner side"
    beam = np.ptp(region.bounds, axis=0)[:2].prod()
    assert (film.values <= 1 / beam + SIGMAS * film.stderr).all(), "a face gets too much"
    outlines = shapely.polygons(part.to_world(mesh.vertices)[mesh.faces][:, :, :2])
    shadow = shapely.union_all(outlines[shapely.area(outlines) > 1e-12 * beam]).area
    assert_estimate(film.landed, shadow / beam, 1e-3)


@check
def pack_capsules(part, region, rng):
    radius = _ball_radius(part) / 2
    grain = gs.Capsule(radius * part.scale, 2 * radius * part.scale)
    bed = gs.pack(region, n=40, grain=grain, rng=rng)
    low, high = grain.bounds[:, 2] + np.array([1, -1]) * radius * part.scale
    axis = np.linspace([0, 0, low, 1], [0, 0, high, 1], 9)
    centers = part.to_design((bed.transforms() @ axis.T)[:, :3].transpose(0, 2, 1).reshape(-1, 3))
    depths = -part.oracle.signed_distance(centers)
    _require(depths >= radius - _slack(part, centers), "through a wall", centers, radius - depths)
    close = KDTree(centers).query_pairs(2 * radius * (1 - 1e-6), output_type="ndarray") // len(axis)
    assert (close[:, 0] == close[:, 1]).all(), "capsules overlap"

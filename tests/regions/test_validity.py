"""The check of detailed polygons, against GEOS's own on the whole of each."""

import warnings

import numpy as np
import pytest
import shapely

import geosample as gs
from geosample.regions.repair.validity import are_valid

SIDE = 60
SHELL = shapely.segmentize(shapely.box(0, 0, SIDE, SIDE), 1 / 16).exterior


def diamond(x, y, radius=1.0):
    return [(x - radius, y), (x, y - radius), (x + radius, y), (x, y + radius)]


# They leave room along the edges and along y = 30.
SPECKS = [diamond(x, y, 0.3) for x in range(5, 56, 3) for y in range(5, 56, 3)]
CHAIN = [diamond(x, 30.5) for x in range(1, SIDE, 2)]
EXTRA_HOLES = {
    "none": ([], True),
    "touches the shell": ([diamond(1, 2)], True),
    "chain from one side": (CHAIN[:-1], True),
    "chain across": (CHAIN, False),
    "loop": ([diamond(x, y, 0.5) for x in (1, 2) for y in (1, 2)], False),
    "crosses the shell": ([diamond(0.5, 2)], False),
    "outside": ([diamond(-3, 2)], False),
    "nested": ([diamond(5, 5, 0.1)], False),
    "overlaps": ([diamond(5.2, 5, 0.3)], False),
    "bow tie": ([[(1, 1), (2, 2), (2, 1), (1, 2)]], False),
    "along the shell": ([[(0, 1), (1, 1), (0, 2)]], False),
    "not finite": ([[(1, 1), (2, np.inf), (2, 1)]], False),
}


@pytest.mark.parametrize("name", EXTRA_HOLES)
def test_one_fault_among_many_holes(name):
    extra, is_valid = EXTRA_HOLES[name]
    polygon = shapely.Polygon(SHELL, SPECKS + extra)
    assert polygon.is_valid == is_valid
    assert are_valid(np.array([shapely.box(0, 0, 1, 1), polygon])).tolist() == [True, is_valid]


def test_a_shell_that_crosses_itself_is_not_valid():
    corners = np.array(SHELL.coords)
    corners[[5, 6]] += [[1, 0.3], [1, -0.3]]
    assert not are_valid(np.array([shapely.Polygon(corners, SPECKS)]))[0]


def test_random_holes_that_touch():
    rng = np.random.default_rng(0)
    sites = np.array([(x, y) for x in np.arange(0.5, 12) for y in (0.5, 1.5, 2.5)])
    chosen = [sites[rng.random(len(sites)) < 0.2] for _ in range(60)]
    holes = [[diamond(x, y, 0.5) for x, y in some] for some in chosen]
    polygons = np.array([shapely.Polygon(SHELL, SPECKS + extra) for extra in holes])
    expected = shapely.is_valid(polygons)
    assert 0.1 < expected.mean() < 0.9
    assert np.array_equal(are_valid(polygons), expected)


def test_checks_on_threads_leave_warnings_switched_on():
    disks = shapely.buffer(shapely.points(np.arange(16) * 3.0, 0), 1, quad_segs=2000)
    filters = warnings.filters.copy()
    for _ in range(20):
        gs.sample(shapely.multipolygons(disks), 1, workers=4)
    assert warnings.filters == filters


def test_a_polygon_too_small_to_check_says_so():
    holes = [shapely.box(i + 0.2, 0.2, i + 0.7, 0.7).exterior for i in range(5)]
    plate = shapely.Polygon(shapely.box(0, 0, 5, 1).exterior, holes)
    with pytest.raises(gs.RegionError, match="too small"):
        gs.Polygon(shapely.transform(plate, lambda corners: corners * 1e-200))

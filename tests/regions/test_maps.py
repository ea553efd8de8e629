"""Longitude and latitude, and points row by row."""

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import geosample as gs
from geosample.sampling.density.true_area import density_on
from geosample.sampling.density.weighting import Weighting
from tests.harness import (
    assert_estimate,
    assert_follows,
    assert_mean,
    assert_uniform,
)
from tests.zoo import ISLANDS

A, E = 6378137.0, np.sqrt(1 - (1 - 1 / 298.257223563) ** 2)
SQUARES = [shapely.box(x, 0, x + 1, 1) for x in (0, 2, 4)]


def area_to(latitude):
    """From the equator, for each degree of longitude, on WGS 84."""
    s = np.sin(np.radians(latitude))
    return np.pi / 360 * A**2 * (1 - E**2) * (s / (1 - (E * s) ** 2) + np.arctanh(E * s) / E)


@pytest.mark.parametrize("method", ["cover", "box"])
def test_points_are_uniform_on_the_ellipsoid(method):
    samples = gs.sample(gs.Polygon(shapely.box(0, 0, 10, 90), crs=4326), 2e6, method=method, rng=0)
    longitude, latitude = samples.points.T
    assert_mean(latitude > 60, 0.13490)
    assert_uniform(np.c_[longitude / 10, area_to(latitude) / area_to(90)])
    assert_estimate(samples.report.volume, 10 * area_to(90))
    assert samples.report.volume_ratio == pytest.approx(1, abs=3e-3)
    assert (samples.report.integral, samples.report.certified, samples.crs) == (None, True, 4326)


def test_the_whole_world_and_another_ellipsoid():
    world = shapely.box(-180, -90, 180, 90)
    assert_estimate(
        gs.sample(gs.Polygon(world, crs=4326), 1e5, rng=0).report.volume, 720 * area_to(90)
    )
    ball = gs.Polygon(world, crs="+proj=longlat +R=1000")
    assert_estimate(gs.sample(ball, 1e5, rng=0).report.volume, 4e6 * np.pi)


def test_densities_algebra_and_processes_go_by_true_area():
    region = gs.Polygon(shapely.box(0, -80, 10, 80), crs=4326) & "y > 20"
    samples = gs.sample(region, 300_000, density="x", bound=10, rng=0)
    x, y = samples.points.T
    band = area_to(80) - area_to(20)
    assert_uniform(np.c_[x**2 / 100, (area_to(y) - area_to(20)) / band])
    assert_estimate(samples.report.integral, 50 * band)
    assert gs.sample(region, 10, density="y").report.bound >= 80
    assert abs(len(gs.poisson_process(region, 1e4 / band, rng=0)) - 1e5) < 5 * np.sqrt(1e5)


def test_a_ring_across_the_antimeridian_goes_the_short_way():
    ring = shapely.Polygon([(170, 0), (-170, 0), (-170, 10), (170, 10)])
    with pytest.warns(gs.RepairWarning, match="ambiguous.*antimeridian"):
        samples = gs.sample(gs.Polygon(ring, crs=4326), 100_000, rng=0)
    x, y = samples.points.T
    assert abs(x).max() <= 180
    assert_uniform(np.c_[(x - 170) % 360 / 20, area_to(y) / area_to(10)])


@pytest.mark.parametrize("latitude", [70, -70])
@pytest.mark.parametrize(
    "longitudes", [range(-175, 180, 10), range(180, -181, -30), range(5, 360, 10)]
)
def test_a_ring_around_a_pole_is_a_cap(latitude, longitudes):
    with pytest.warns(gs.RepairWarning, match="pole"):
        cap = gs.Polygon([(x, latitude) for x in longitudes], crs=4326)
    samples = gs.sample(cap, 100_000, rng=0)
    assert_estimate(samples.report.volume, 360 * (area_to(90) - area_to(70)))
    assert (samples.points[:, 1] / latitude >= 1).all()


def test_an_overlap_a_full_turn_apart_counts_once():
    parts = gs.Polygon([shapely.box(170, 0, 190, 10), shapely.box(-180, 0, -170, 10)], crs=4326)
    assert_estimate(gs.sample(parts, 10_000, rng=0).report.volume, 20 * area_to(10))


def test_coordinates_that_cannot_be_degrees_are_planar():
    with pytest.warns(gs.GeosampleWarning, match="planar"):
        assert_estimate(
            gs.sample(gs.Polygon(shapely.box(0, 0, 10, 100), crs=4326), 1e4, rng=0).report.volume,
            1000,
        )
    forced = gs.Polygon(geopandas.GeoSeries([shapely.box(0, 0, 10, 80)], crs=4326), planar=True)
    assert_estimate(gs.sample(forced, 1e4, rng=0).report.volume, 800)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gs.Polygon(SQUARES[0], crs=4326) | gs.Polygon(SQUARES[1], crs=3857), "one CRS"),
        (lambda: gs.Polygon(SQUARES[0], crs=4326).translate([0, 50]), "planar=True"),
        (lambda: gs.Polygon(SQUARES[0], crs="nowhere"), "no coordinate reference"),
    ],
)
def test_what_has_no_meaning_on_a_map_is_refused(make, message):
    with pytest.raises(gs.RegionError, match=message):
        make()


# Small rows are drawn all at once, but under a density each has a sampler of its own.
@pytest.mark.parametrize("density", [None, "1 + y"])
def test_each_row_gets_its_count_and_its_own_pattern(density):
    squares = geopandas.GeoSeries([*SQUARES, None, shapely.Polygon()], list("cabde"), crs=3857)
    result = gs.sample_points(squares, [5, 0, 20, 7, 7], density=density, rng=0)
    theirs = squares.sample_points([5, 0, 20, 7, 7])
    assert result.count_geometries().tolist() == [5, 0, 20, 0, 0]
    assert (result.name, result.crs, list(result.index)) == (theirs.name, theirs.crs, list("cabde"))
    assert set(result.geom_type) == set(theirs[~theirs.is_empty].geom_type) == {"MultiPoint"}
    assert squares["b"].contains(result["b"])
    assert not np.isin(*(shapely.get_coordinates(result[row])[:, 1] for row in "cb")).any()
    assert result.equals(gs.sample_points(squares, [5, 0, 20, 7, 7], density=density, rng=0))


def test_counts_may_be_a_column_or_a_series_in_any_order():
    frame = geopandas.GeoDataFrame({"people": [1, 2, 3]}, geometry=SQUARES)
    for size in ("people", pandas.Series([3, 1, 2], index=[2, 0, 1])):
        assert gs.sample_points(frame, size).count_geometries().tolist() == [1, 2, 3]


def test_rows_are_uniform_per_true_area_and_take_a_density():
    rows = geopandas.GeoSeries([shapely.box(0, 0, 1, 85)] * 2, crs=4326)
    x, y = shapely.get_coordinates(gs.sample_points(rows, 50_000, density="x", rng=0)).T
    assert_uniform(np.c_[x**2, area_to(y) / area_to(85)])


def test_rows_with_no_area_warn_once_and_bad_counts_are_named():
    mixed = geopandas.GeoSeries([shapely.Point(0, 0), SQUARES[0], SQUARES[0].exterior])
    with pytest.warns(gs.GeosampleWarning, match="Row 0 has no area.*1 more") as caught:
        assert gs.sample_points(mixed, 2).count_geometries().tolist() == [0, 2, 0]
    assert len(caught) == 1
    for size, message in [([1, 2], "3 rows"), ([1, 0.5, 1], "row 1"), (-1, "whole number")]:
        with pytest.raises(gs.ArgumentError, match=message):
            gs.sample_points(mixed, size)


def test_rows_with_unlike_troubles_warn_of_each():
    bow_tie = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    across = shapely.Polygon([(170, 0), (-170, 0), (-170, 10), (170, 10)])
    with pytest.warns(gs.RepairWarning) as caught:
        gs.sample_points(geopandas.GeoSeries([bow_tie, across, bow_tie], crs=4326), 2)
    first, second = (str(warning.message) for warning in caught)
    assert first.endswith("The same holds for 1 more rows.")
    assert "antimeridian" in second


def test_many_small_rows_are_uniform_beside_rows_that_are_not_small():
    frames = geopandas.GeoSeries([ISLANDS] * 600 + [ISLANDS.segmentize(1e-4)])
    result = gs.sample_points(frames, 100, rng=0)
    assert (result.count_geometries() == 100).all()
    points, box = shapely.get_coordinates(result), np.reshape(ISLANDS.bounds, (2, 2))
    assert len(np.unique(points[:, 0])) == len(points)
    assert_follows(points, lambda p: shapely.contains_xy(ISLANDS, p), box)


def test_small_rows_in_degrees_are_uniform_per_true_area():
    sphere = "+proj=longlat +R=6371000"
    rows = geopandas.GeoSeries([shapely.box(0, -80, 10, -30)] * 100, crs=sphere)
    heights = np.sin(np.radians(shapely.get_coordinates(gs.sample_points(rows, 500, rng=0))[:, 1]))
    assert_uniform((-0.5 - heights) / (np.sin(np.radians(80)) - 0.5))


def test_a_log_density_on_a_map_does_not_underflow():
    region, coords = gs.Polygon(shapely.box(0, 0, 10, 60), crs=4326), np.array([[1.0, 9], [30, 30]])
    logs = density_on(region, Weighting("-1000*x", True, None), coords).logs(coords)
    assert logs[0] - logs[1] == pytest.approx(8000)

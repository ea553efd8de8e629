"""Points in polygons."""

from functools import partial

import numpy as np
import peers
import shapely
from timing import N, compare, data_files, print_mean

import geosample as gs
from geosample.io.read.formats import read_shape


def polygons():
    """A million points in each polygon file, taken as planar, beside the fastest of three ways."""
    ratios = []
    for name, path in data_files().items():
        if path.parent.name == "polygons":
            shape = read_shape(path)
            parts = shapely.make_valid(getattr(shape, "geometry", shape), method="structure")
            whole = shapely.union_all(parts)
            rivals = {
                "contains_xy": partial(peers.contains_xy_loop, whole, N),
                "GEOS": partial(peers.triangulate_then_draw, peers.geos_triangles, whole, N),
                "earcut": partial(peers.triangulate_then_draw, peers.earcut_triangles, whole, N),
            }
            if whole.area < 0.1 * whole.envelope.area:  # where it is far the slower
                del rivals["contains_xy"]
            ratios.append(compare(name, partial(gs.sample, whole, N), rivals))
    print_mean(ratios)


def rows():
    """100 points in each of 3,000 small polygons, beside geopandas' sample_points."""
    import geopandas

    seeds = shapely.multipoints(np.random.default_rng(0).random((3000, 2)))
    cells = geopandas.GeoSeries(shapely.get_parts(shapely.voronoi_polygons(seeds))).clip(
        (0, 0, 1, 1)
    )
    theirs = partial(cells.sample_points, 100)
    compare("Voronoi cells", partial(gs.sample_points, cells, 100), {"geopandas": theirs})

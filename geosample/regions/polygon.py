"""Regions enclosed by polygons."""

from typing import Any

import numpy as np

from geosample._arrays import finite_array
from geosample.errors import GeosampleWarning, RegionError, RepairWarning, warn
from geosample.regions.solid import Solid, is_flat

_POLYGON, _FIRST_COLLECTION = 3, 4  # shapely's type ids


class Polygon(Solid):
    """The area of a planar geometry, with any holes and any number of parts.

    Takes a shapely geometry or several, a GeoSeries or GeoDataFrame, anything with
    `__geo_interface__`, or the `(n, 2)` corners of one ring. Where parts overlap, the area counts
    once. The test is exact. A point on the outline is inside if a tiny step toward +x (then +y) is.

    >>> Polygon([(0, 0), (2, 0), (0, 2)]).contains([[0.5, 0.5], [1.5, 1.5]]).tolist()
    [True, False]
    """

    def __init__(self, geometry: Any) -> None:
        import shapely

        if getattr(getattr(geometry, "crs", None), "is_geographic", False):
            warn(
                "The coordinates are longitude and latitude, and are sampled as if planar. For "
                "points that are uniform on the ground, project to an equal-area CRS first.",
                GeosampleWarning,
            )
        parts = _polygons(_geometries(geometry))
        if not len(parts):
            raise RegionError(
                "The geometry has no area: it is empty, or only points and lines. Give those a "
                "width with .buffer(distance)."
            )
        rings, owner = shapely.get_rings(_repaired(parts), return_index=True)
        vertices = shapely.get_coordinates(rings)
        # Shells run anticlockwise and holes clockwise, so that overlapping parts never cancel.
        is_shell = np.diff(owner, prepend=-1) > 0
        sizes = shapely.get_num_coordinates(rings)
        backward = np.repeat(shapely.is_ccw(rings) != is_shell, sizes - 1)
        first = np.delete(np.arange(len(vertices), dtype=np.int32), sizes.cumsum() - 1)
        start, end = first + backward, first + ~backward
        self._define(vertices, np.column_stack([start, end, end]), "nonzero")

    def __repr__(self) -> str:
        return f"<Polygon of {len(self._faces):,} edges>"


def _geometries(source: Any) -> list[Any]:
    """Whatever `Polygon` takes, as shapely geometries."""
    import shapely

    if source is None or isinstance(source, shapely.Geometry):
        return [source]
    if hasattr(source, "crs") and hasattr(source, "geometry"):  # geopandas
        return list(source.geometry)
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, dict):
        try:
            if source.get("type") == "FeatureCollection":
                return [part for feature in source["features"] for part in _geometries(feature)]
            if source.get("type") == "Feature":
                return _geometries(source["geometry"])
            return [shapely.geometry.shape(source)]
        except RegionError:
            raise
        except Exception as error:
            raise RegionError(f"This is not a valid GeoJSON geometry: {error}") from error
    if isinstance(source, list | tuple | np.ndarray) and any(
        isinstance(item, shapely.Geometry) for item in source
    ):
        return [part for item in source for part in _geometries(item)]
    corners = finite_array(source, "corners", None, 2)
    if len(corners) < 3:
        raise RegionError(f"A polygon needs 3 corners or more, not {len(corners)}.")
    return [shapely.Polygon(corners)]


def _polygons(geometries: Any) -> Any:
    """The simple polygons in the geometries, however deeply they are collected."""
    import shapely

    parts = np.array(geometries, dtype=object)
    while (shapely.get_type_id(parts) >= _FIRST_COLLECTION).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_type_id(parts) == _POLYGON) & ~shapely.is_empty(parts)]


def _repaired(parts: Any) -> Any:
    import shapely

    valid = shapely.is_valid(parts)
    if valid.all():
        return parts
    broken = parts[~valid]
    corners = finite_array(shapely.get_coordinates(broken), "coordinates", None, 2)
    mended = np.concatenate(
        [parts[valid], _polygons(shapely.make_valid(broken, method="structure"))]
    )
    if not len(mended) or (not valid.any() and is_flat(corners)):
        raise RegionError("The polygon has no area: its corners lie on one line.")
    warn(
        f"{len(broken):,} of {len(parts):,} polygons are not valid (first: "
        f"{shapely.is_valid_reason(broken[0])}). Each was read as its shell less its holes.",
        RepairWarning,
    )
    return mended

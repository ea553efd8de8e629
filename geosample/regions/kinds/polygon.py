"""Regions enclosed by polygons."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, moved
from geosample._checks import finite_array
from geosample.datasets.fields import Fields
from geosample.errors import GeosampleWarning, RegionError, RepairWarning, warn
from geosample.io.crs import Crs
from geosample.io.read.files import Unreadable
from geosample.io.read.geojson import from_geojson
from geosample.io.read.shapes import Features
from geosample.regions.base import Region
from geosample.regions.foreign import GeoLike, is_geo
from geosample.regions.kinds.globe import unwrap_polygons, validated_crs
from geosample.regions.kinds.solid import Solid
from geosample.regions.protocol import EmptyRegionError, Nearest
from geosample.regions.repair.validity import are_valid
from geosample.regions.sheets.base import Exposure, Sheet
from geosample.regions.sheets.facets import Facets
from geosample.regions.surface import Surface, is_flat
from geosample.spatial.bvh.closest import DistanceBvh

_LINE, _RING, _POLYGON, _FIRST_COLLECTION = 1, 2, 3, 4  # shapely's type ids


class Polygon(Solid):
    """The area of a planar geometry, with any holes and any number of parts.

    Where parts overlap, the area counts once. The inside test is exact. A point on the outline is
    inside if a tiny step toward +x (then +y) is.

    Args:
        geometry: A shapely geometry or several, a GeoSeries or GeoDataFrame, anything with
            `__geo_interface__`, or the `(n, 2)` corners of one ring.
        crs: The coordinate reference system, if the geometry has none. With a geographic one, x and
            y are longitude and latitude: points are uniform per true area, and areas are in square
            metres.
        planar: Take longitude and latitude as flat.

    Raises:
        RegionError: If the geometry has no area, or a coordinate is not finite.

    Examples:
        >>> Polygon([(0, 0), (2, 0), (0, 2)]).contains([[0.5, 0.5], [1.5, 1.5]]).tolist()
        [True, False]
    """

    is_regular = True
    _fields: Fields | None = None

    def __init__(
        self,
        geometry: GeoLike | Sequence[Any] | NDArray[Any],
        *,
        crs: Any = None,
        planar: bool = False,
    ) -> None:
        geometries = _as_shapely(geometry)
        source_crs = getattr(geometry, "crs", None)
        if crs is not None or source_crs is not None:
            self.crs = Crs.of(source_crs if crs is None else crs)
            if planar:
                self.crs = self.crs.as_planar()
        parts = _polygon_parts(geometries)
        _warn_if_not_level(parts)
        self.crs = validated_crs(self.crs, parts)
        if self.crs is not None and self.crs.is_geographic:
            parts = _polygon_parts(unwrap_polygons(parts, self.crs))
        if not len(parts):
            raise EmptyRegionError(
                "The geometry has no area: it is empty, or only points and lines. Give those a "
                "width with .buffer(distance)."
            )
        self._set_polygons(_valid_polygons(parts))

    def _set_polygons(self, parts: Any) -> None:
        """Define the region from an array of valid shapely polygons."""
        import shapely

        self._parts = parts
        rings, owner = shapely.get_rings(parts, return_index=True)
        vertices = shapely.get_coordinates(rings)
        # Shells run anticlockwise and holes clockwise, so that overlapping parts never cancel.
        is_shell = np.ones(len(rings), dtype=bool)
        is_shell[1:] = owner[1:] != owner[:-1]
        sizes = shapely.get_num_coordinates(rings)
        is_start = np.ones(len(vertices), dtype=bool)
        is_start[sizes.cumsum() - 1] = False
        backward = (_are_anticlockwise(rings, vertices) != is_shell).repeat(sizes - 1)
        first, faces = is_start.nonzero()[0], np.empty((len(backward), 3), dtype=np.int32)
        faces[:, 0] = first + backward
        faces[:, 1] = faces[:, 2] = first + ~backward
        self._define(vertices, faces, "nonzero")
        self._surface = Surface(vertices, self._faces[:, :2])

    @cached_property
    def _dissolved(self) -> "Polygon":
        """The same area with no edges inside it, where parts touch or overlap."""
        import shapely

        if len(self._parts) == 1 or shapely.multipolygons(self._parts).is_valid:
            return self
        whole = Polygon.__new__(Polygon)
        whole._set_polygons(_polygon_parts([shapely.union_all(self._parts)]))
        return whole

    def sheets(self, window: Floats) -> list[Sheet]:
        return [Facets(self.surface().corners(), exposure=Exposure.WHOLE)]

    @classmethod
    def _of_flat_cells(cls, surface: Surface) -> "Polygon":
        """The area that a dataset at one z covers, seen from above.

        Its outline is made of the edges that an odd number of triangles share.
        """
        positions, corners = np.unique(surface.vertices[:, :2] + 0.0, axis=0, return_inverse=True)
        faces = corners.ravel()[surface.faces]
        edges = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
        keys, counts = np.unique(edges @ [len(positions), 1], return_counts=True)
        outline = positions[np.stack(np.divmod(keys[counts % 2 == 1], len(positions)), axis=1)]
        area = polygon_within(outline)
        area._fields = surface.fields
        return area

    def _triangles(self) -> Floats:
        """The `(m, 3, 2)` corners of triangles that tile it."""
        import shapely

        tiles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._dissolved._parts))
        corners = shapely.get_coordinates(shapely.orient_polygons(tiles))
        return np.asarray(corners.reshape(-1, 4, 2)[:, :3])

    def fields(self) -> Fields | None:
        return self._fields

    def nearest(self, coords: Floats) -> Nearest:
        distances, _, points = self._edge_bvh.nearest(coords, np.full(coords.shape[1], np.inf))
        signed = np.where(self.contains_columns(coords), -distances, distances)
        return Nearest(signed, points, np.ones(len(signed), dtype=bool))

    @cached_property
    def _edge_bvh(self) -> DistanceBvh:
        return DistanceBvh(self.surface().corners())

    def surface(self) -> Surface:
        return self._dissolved._surface

    def _transformed(self, matrix: Floats) -> Region:
        import shapely

        image = Polygon.__new__(Polygon)
        image._set_polygons(shapely.transform(self._parts, lambda corners: moved(corners, matrix)))
        image._fields = self._fields and self._fields.transformed(matrix)
        return image

    def __repr__(self) -> str:
        return f"<Polygon of {len(self._faces):,} edges>"


def polygon_within(edges: Floats) -> Polygon:
    """The area that `(m, 2, 2)` edges in any order enclose, less its holes."""
    import shapely

    return Polygon(shapely.build_area(shapely.union_all(shapely.linestrings(edges))))


def _are_anticlockwise(rings: Any, vertices: Floats) -> Any:
    import shapely

    # GEOS multiplies coordinates, so vast or tiny ones are scaled first, which is exact.
    if abs(exponent := math.frexp(np.abs(vertices).max(initial=0))[1]) > 300:
        rings = shapely.transform(rings, lambda corners: np.ldexp(corners, -exponent))
    return shapely.is_ccw(rings)


def lines_of(source: Any, keeps_z: bool = False) -> tuple[Surface, Crs | None] | None:
    """The edges and CRS of a geometry that has lines and no area, or None for anything else.

    With `keeps_z`, the vertices are in 3-D if the lines have heights.
    """
    is_listed = isinstance(source, list | tuple) and len(source) > 0 and is_geo(source[0])
    if not (is_geo(source) or is_listed or isinstance(source, Features)):
        return None
    import shapely

    parts = np.array(_as_shapely(source), dtype=object)
    lines = _parts_of_type(parts, _LINE, _RING)
    if len(_parts_of_type(parts, _POLYGON)) or not len(lines):
        return None
    has_z = keeps_z and bool(shapely.has_z(lines).any())
    if has_z and not shapely.has_z(lines).all():
        raise RegionError("Only some of the lines have a z. Use shapely.force_2d or force_3d.")
    corners, owner = shapely.get_coordinates(lines, include_z=has_z, return_index=True)
    if not keeps_z:
        _warn_if_not_level(lines)
    starts = np.flatnonzero(owner[1:] == owner[:-1])
    crs = getattr(source, "crs", None)
    edges = Surface(
        finite_array(corners, "coordinates", None, 2 + has_z), np.c_[starts, starts + 1]
    )
    return edges, None if crs is None else validated_crs(Crs.of(crs), lines)


def _warn_if_not_level(geometries: Any) -> None:
    """Warn if the heights of shapely geometries vary, since dropping them changes the shape."""
    import shapely

    if not len(raised := geometries[shapely.has_z(geometries)]):
        return
    heights = shapely.get_coordinates(raised, include_z=True)[:, 2]
    heights = heights[np.isfinite(heights)]
    if len(heights) and heights.min() < heights.max():
        warn(
            f"The geometry's z, which runs from {heights.min():g} to {heights.max():g}, is "
            "dropped: it is taken as seen from above. If that is meant, use shapely.force_2d.",
            GeosampleWarning,
        )


def _as_shapely(source: Any) -> list[Any]:
    """Whatever `Polygon` takes, as shapely geometries."""
    import shapely

    if source is None or isinstance(source, shapely.Geometry):
        return [source]
    if hasattr(source, "crs") and hasattr(source, "geometry"):  # geopandas, or a file's features
        source = np.asarray(source.geometry)
        if source.dtype == object:
            return list(source)
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, dict):
        try:
            return list(from_geojson(source).geometry)
        except Exception as error:
            cause = f": {error}" if isinstance(error, Unreadable) else ""
            raise RegionError(f"This is not a valid GeoJSON geometry{cause}.") from error
    if isinstance(source, list | tuple | np.ndarray) and any(
        isinstance(item, shapely.Geometry) for item in source
    ):
        return [part for item in source for part in _as_shapely(item)]
    corners = finite_array(source, "corners", None, 2)
    if len(corners) < 3:
        raise RegionError(f"A polygon needs 3 corners or more, not {len(corners)}.")
    return [shapely.Polygon(corners)]


def _polygon_parts(geometries: Any) -> Any:
    return _parts_of_type(geometries, _POLYGON)


def _parts_of_type(geometries: Any, *kinds: int) -> Any:
    """The non-empty geometries with those shapely type ids, taken out of any nested collections."""
    import shapely

    parts = np.array(geometries, dtype=object)
    while ((types := shapely.get_type_id(parts)) >= _FIRST_COLLECTION).any():
        parts = shapely.get_parts(parts)
    return parts[(types[..., None] == kinds).any(axis=-1) & ~shapely.is_empty(parts)]


def _valid_polygons(parts: Any) -> Any:
    """The polygons, with any that are not valid repaired, and a warning if there were any."""
    import shapely

    try:
        valid = are_valid(parts)
    except shapely.errors.GEOSException as error:  # as when products of coordinates underflow
        raise RegionError(f"The polygon may be too small to check: {error}") from None
    if valid.all():
        return parts
    broken = parts[~valid]
    corners = finite_array(shapely.get_coordinates(broken), "coordinates", None, 2)
    if np.abs(corners).max() > 1e150:  # GEOS multiplies them
        raise RegionError("The polygon is not valid, and too large to repair. Use larger units.")
    repaired = np.concatenate(
        [parts[valid], _polygon_parts(shapely.make_valid(broken, method="structure"))]
    )
    if not len(repaired) or (not valid.any() and is_flat(corners)):
        raise EmptyRegionError("The polygon has no area: its corners lie on one line.")
    warn(
        f"{len(broken):,} of {len(parts):,} polygons are not valid (first: "
        f"{shapely.is_valid_reason(broken[0])}). Each was read as its shell less its holes.",
        RepairWarning,
    )
    return repaired

"""Reading maps: GeoJSON, WKT, shapefiles and GeoPackages."""

import json
import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from geosample.errors import require
from geosample.io.crs import WGS84
from geosample.io.read.files import open_zip, read_text
from geosample.io.read.shapes import Features

WKT = re.compile(r"\s*(?:SRID=(\d+);)?\s*(?=(?:MULTI)?POLYGON|GEOMETRYCOLLECTION)", re.IGNORECASE)
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def from_geojson(document: Any) -> Features:
    """A GeoJSON object of any type, with no CRS."""
    import shapely

    rows = document["features"] if document["type"] == "FeatureCollection" else [document]
    shapes = [row["geometry"] if row["type"] == "Feature" else row for row in rows]
    geometry = np.fromiter((shape and shapely.geometry.shape(shape) for shape in shapes), object)
    tables = [row.get("properties") or {} for row in rows]
    names = dict.fromkeys(name for table in tables for name in table)
    return Features(geometry, None, {name: [table.get(name) for table in tables] for name in names})


def read_geojson(file: Path) -> Features:
    document = json.loads(read_text(file))
    if not isinstance(document, dict) or "type" not in document:
        raise ValueError("it is not a GeoJSON object")
    crs = document.get("crs", {"properties": {"name": WGS84}})
    name = crs and crs["properties"]["name"]
    return replace(from_geojson(document), crs=WGS84 if str(name).endswith("CRS84") else name)


def read_wkt(file: Path) -> Features:
    """One geometry or several, each perhaps with an SRID."""
    import shapely

    text = read_text(file)
    pieces = []
    depth = start = 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            pieces.append(text[start : bracket.end()])
            start = bracket.end()
    pieces += filter(None, [text[start:].strip(' \t\n";')])
    srids = set(re.findall(r"SRID=(\d+);", text, re.IGNORECASE))
    if len(srids) > 1:
        raise ValueError("its geometries have different SRIDs")
    bare = [re.sub(r'(?i)^[\s";,]*(SRID=\d+;)?', "", piece) for piece in pieces]
    return Features(shapely.from_wkt(bare), f"EPSG:{srids.pop()}" if srids else None)


def read_shapefile(file: Path) -> Features:
    with file.open("rb") as stream:
        header = stream.read(28)
    stated_size = 2 * int.from_bytes(header[24:], "big")
    # GDAL goes by content, and some formats that it knows can point to other files or to URLs.
    if header[:4] != b"\0\0\x27\x0a" or stated_size > file.stat().st_size:
        raise ValueError("it is cut short, or no shapefile")
    return _by_gdal(file)


def read_zip(file: Path, layer: str | None) -> Features:
    with open_zip(file) as archive, tempfile.TemporaryDirectory() as folder:
        members = {
            PurePosixPath(name): name for name in archive.namelist() if "__MACOSX" not in name
        }
        found = {path.stem: path for path in members if path.suffix.lower() == ".shp"}
        chosen = found[_one_layer(list(found), layer)].with_suffix("")
        for path, name in members.items():
            if path.with_suffix("") == chosen and path.suffix.lower() in _SHAPEFILE:
                with (
                    archive.open(name) as source,
                    Path(folder, "layer" + path.suffix.lower()).open("wb") as copy,
                ):
                    shutil.copyfileobj(source, copy)
        return read_shapefile(Path(folder, "layer.shp"))


def read_geopackage(file: Path, layer: str | None) -> Features:
    with file.open("rb") as stream:
        if stream.read(16) != b"SQLite format 3\0":
            raise ValueError("it is no GeoPackage")
    layers = require("pyogrio", "Reading .gpkg files").list_layers(file.resolve())
    names = [name for name, kind in layers if kind and not re.search("Point|Line", kind)]
    return _by_gdal(file, _one_layer(names, layer))


def _one_layer(names: list[str], wanted: str | None) -> str:
    if not names:
        raise ValueError("it has no layer of polygons")
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise ValueError(f"choose one of its layers with layer= (--layer): {', '.join(names)}")


def _by_gdal(file: Path, layer: str | None = None) -> Features:
    geopandas = require("geopandas", f"Reading {file.suffix} files")
    frame = geopandas.read_file(file.resolve(), layer=layer)
    columns = {name: frame[name].tolist() for name in frame if name != frame.geometry.name}
    return Features(np.asarray(frame.geometry), frame.crs, columns)

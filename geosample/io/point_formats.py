"""The formats of files of points, with one record for each.

The command's help is made from this table, so it imports nothing heavy. Writers and readers are
given by name, and are imported when they are first used.
"""

import math
import os
import pkgutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from geosample.io.write.cloud import Cloud


@dataclass(frozen=True)
class PointFormat:
    """One format of a file of points.

    Attributes:
        suffixes: In lower case, with the usual one first.
        description: A few words, for messages.
        writer: "module:function" under `geosample.io.write`, or None if it is only read.
        reader: "module:function" under `geosample.io.read.points`, or None if it is only written.
        max_dim: The most dimensions that it holds.
        streams: Whether the writer takes the points chunk by chunk.
        only_columns: The only columns that it can hold, or None if it holds any, by name.
        libraries: The optional libraries that the writer needs.
        holds_instances: Whether it can stand models on the points.
        has_default_model: Whether it does so even if it is given none.
        holds_bodies: Whether it has a place for ellipsoids and for clumps of balls.
        with_crs: The format that takes its place for points that have a CRS.
    """

    suffixes: tuple[str, ...]
    description: str
    writer: str | None
    reader: str | None
    max_dim: float = 3
    streams: bool = False
    only_columns: tuple[str, ...] | None = None
    libraries: tuple[str, ...] = ()
    holds_instances: bool = False
    has_default_model: bool = False
    holds_bodies: bool = False
    with_crs: "PointFormat | None" = None

    @property
    def names_columns(self) -> bool:
        """Whether it keeps every column, under its name."""
        return self.only_columns is None

    def write(self, stream: BinaryIO, cloud: "Cloud") -> None:
        pkgutil.resolve_name(f"geosample.io.write.{self.writer}")(stream, cloud)

    def read(self, file: Path) -> "Cloud":
        cloud: Cloud = pkgutil.resolve_name(f"geosample.io.read.points.{self.reader}")(file)
        return cloud


POINT_FORMATS = (
    PointFormat(
        (".npy",),
        "a NumPy array",
        "tables:write_npy",
        "binary:read_npy_points",
        max_dim=math.inf,
        streams=True,
        only_columns=("Normals", "radius", "row"),
    ),
    PointFormat(
        (".npz",), "NumPy arrays", "tables:write_npz", "binary:read_npz_points", max_dim=math.inf
    ),
    PointFormat(
        (".csv",),
        "CSV",
        "tables:write_csv",
        "text:read_text_points",
        max_dim=math.inf,
        streams=True,
    ),
    PointFormat(
        (".parquet",),
        "Parquet",
        "tables:write_parquet",
        "binary:read_parquet_points",
        max_dim=math.inf,
        streams=True,
        libraries=("pyarrow",),
        with_crs=PointFormat(
            (".parquet",),
            "GeoParquet",
            "maps:write_geoparquet",
            "binary:read_parquet_points",
            libraries=("pyarrow", "geopandas"),
        ),
    ),
    PointFormat((".ply",), "PLY", "ply:write_ply", "binary:read_ply_points", streams=True),
    PointFormat(
        (".xyz",),
        "XYZ",
        "atoms:write_any_xyz",
        "xyz:read_any_xyz",
        streams=True,
        only_columns=("Normals", "radius", "row", "face", "contacts"),
    ),
    PointFormat((".extxyz",), "extended XYZ", "atoms:write_extended_xyz", "xyz:read_any_xyz"),
    PointFormat(
        (".data", ".lmp"),
        "LAMMPS data",
        "atoms:write_lammps",
        "lammps:read_lammps_data",
        only_columns=("radius", "type", "group"),
        holds_bodies=True,
    ),
    PointFormat(
        (".sphere.data", ".sphere.lmp"),
        "LAMMPS data with diameters",
        "atoms:write_lammps_spheres",
        "lammps:read_lammps_data",
        only_columns=("radius", "type", "group"),
    ),
    PointFormat(
        (".dump", ".lammpstrj"),
        "a LAMMPS dump",
        "atoms:write_lammps_dump",
        "lammps:read_lammps_dump",
        only_columns=("radius", "type", "group"),
    ),
    PointFormat((".xyzr",), "XYZR", "atoms:write_xyzr", "text:read_xyzr", only_columns=("radius",)),
    PointFormat((".vtp",), "VTK PolyData", "vtp:write_vtp", "binary:read_vtk_points"),
    PointFormat(
        (".usda",),
        "a USD point instancer",
        "usd:write_usda",
        "usd:read_usda",
        holds_instances=True,
        has_default_model=True,
    ),
    PointFormat(
        (".glb",), "binary glTF", "glb:write_glb", "glb:read_glb_points", holds_instances=True
    ),
    PointFormat((".svg",), "SVG", "dots:write_svg", None, only_columns=("radius", "color")),
    PointFormat(
        (".geojson",), "GeoJSON", "maps:write_geojson", "maps:read_geojson_points", streams=True
    ),
    PointFormat(
        (".gpkg",),
        "a GeoPackage",
        "maps:write_geopackage",
        "maps:read_geopackage_points",
        libraries=("geopandas",),
    ),
    PointFormat((".tsv", ".txt", ".dat", ".asc", ".pts"), "text", None, "text:read_text_points"),
    PointFormat((".vtk", ".vtu"), "a VTK dataset", None, "binary:read_vtk_points"),
)
OUTPUT_FORMATS = tuple(entry for entry in POINT_FORMATS if entry.writer)
_BY_SUFFIX = {suffix: entry for entry in POINT_FORMATS for suffix in entry.suffixes}


def point_format(path: str | os.PathLike[str], has_crs: bool = False) -> PointFormat | None:
    """The format that the path's suffix names, if any. A double suffix goes before a single one."""
    file = Path(os.fspath(path).lower())
    entry = _BY_SUFFIX.get(Path(file.stem).suffix + file.suffix) or _BY_SUFFIX.get(file.suffix)
    return entry.with_crs if entry and entry.with_crs and has_crs else entry


def instancing_suffixes() -> str:
    """The suffixes of the formats that hold instances, for a message."""
    return " and ".join(entry.suffixes[0] for entry in OUTPUT_FORMATS if entry.holds_instances)


def output_suffixes(*, named_only: bool = False) -> str:
    """The suffixes that are written, as a list for a message or for the command's help."""
    entries = [entry for entry in OUTPUT_FORMATS if entry.names_columns or not named_only]
    return ", ".join(suffix for entry in entries for suffix in entry.suffixes)

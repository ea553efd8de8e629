"""The formats that points are written in. Every one keeps all of float64."""

import io
import json
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from geosample._progress import progress_bar
from geosample.errors import require
from geosample.io.cloud import Cloud, Columns, padded
from geosample.io.crs import WGS84, Crs

_TEXT_ROWS = 65536  # formatted at a time


def write_npy(stream: BinaryIO, cloud: Cloud) -> None:
    cloud = cloud.for_bare_columns()
    header = {"descr": "<f8", "fortran_order": False, "shape": (len(cloud), len(cloud.columns()))}
    np.lib.format.write_array_header_1_0(stream, header)
    _write_doubles(stream, cloud, 1)


def write_csv(stream: BinaryIO, cloud: Cloud) -> None:
    stream.write((",".join(cloud.columns()) + "\n").encode())
    _write_rows(stream, cloud, 1, ",")


def write_xyz(stream: BinaryIO, cloud: Cloud) -> None:
    _write_rows(stream, cloud.for_bare_columns(), 3, " ")


def write_ply(stream: BinaryIO, cloud: Cloud) -> None:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(cloud)}"]
    header += [f"property double {name}" for name in cloud.columns(3)] + ["end_header", ""]
    stream.write("\n".join(header).encode())
    _write_doubles(stream, cloud, 3)


def write_vtp(stream: BinaryIO, cloud: Cloud) -> None:
    n = len(cloud.points)
    arrays: list[NDArray[Any]] = []

    def tag(name: str, array: NDArray[Any] | None) -> str:
        if array is None:
            return ""
        offset = sum(8 + earlier.nbytes for earlier in arrays)
        kind = array.dtype.kind
        arrays.append(np.ascontiguousarray(array, dtype=f"<{kind}8"))
        return (
            f'<DataArray type="{"Float64" if kind == "f" else "Int64"}" Name="{name}" '
            f'NumberOfComponents="{3 if array.ndim == 2 else 1}" '
            f'format="appended" offset="{offset}"/>\n'
        )

    normals = None if cloud.normals is None else padded(cloud.normals, 3)
    active = "" if normals is None else ' Normals="Normals"'
    stream.write(
        '<?xml version="1.0"?>\n'
        '<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<PolyData><Piece NumberOfPoints="{n}" NumberOfVerts="{n}">\n'
        f"<Points>{tag('Points', padded(cloud.points, 3))}</Points>\n"
        f"<Verts>{tag('connectivity', np.arange(n))}{tag('offsets', np.arange(n) + 1)}</Verts>\n"
        f"<PointData{active}>{tag('Normals', normals)}"
        f"{''.join(tag(*scalars) for scalars in cloud.scalars().items())}</PointData>\n"
        '</Piece></PolyData>\n<AppendedData encoding="raw">_'.encode()
    )
    for array in arrays:
        stream.write(array.nbytes.to_bytes(8, "little"))
        stream.write(array.ravel().data)
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")


def write_geojson(stream: BinaryIO, cloud: Cloud) -> None:
    name = None if cloud.crs is None else Crs.of(cloud.crs).name
    # The crs member is from GeoJSON's 2008 text, and GDAL reads it. Null says that there is none.
    crs = json.dumps(name and {"type": "name", "properties": {"name": name}})
    member = "" if name == WGS84 else f'"crs":{crs},'
    place = ",".join(["%r"] * len(cloud.coordinates(2)))
    known = ",".join(f'"{column}":%r' for column in cloud.attributes(2))
    point = f'{{"type":"Point","coordinates":[{place}]}}'
    row = f',\n{{"type":"Feature","geometry":{point},"properties":{{{known}}}}}'
    stream.write(f'{{"type":"FeatureCollection",{member}"features":['.encode())
    chunks = (rows for part in cloud.parts() for rows in text_rows(part.columns(2), row, stream))
    for number, chunk in enumerate(chunks):
        stream.write(chunk if number else chunk[1:])
    stream.write(b"\n]}\n")


def write_parquet(stream: BinaryIO, cloud: Cloud) -> None:
    """Plain columns. With a CRS it is GeoParquet, which has a geometry column too."""
    if cloud.crs is not None:
        _frame(cloud, cloud.columns(2)).to_parquet(stream)
        return
    table = require("pyarrow", "Writing Parquet").table
    parquet = require("pyarrow.parquet", "Writing Parquet")
    with parquet.ParquetWriter(stream, table(cloud.columns()).schema) as writer:
        for part in cloud.parts():
            writer.write_table(table(part.columns()))


def write_geopackage(stream: BinaryIO, cloud: Cloud) -> None:
    """GDAL builds it in memory, so that a full disk is met by our own write."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        _frame(cloud, cloud.attributes(2)).to_file(buffer, driver="GPKG", layer="points")
    stream.write(buffer.getbuffer())


def _frame(cloud: Cloud, columns: Columns) -> Any:
    geopandas = require("geopandas", "Writing a map")
    geometry = geopandas.points_from_xy(*cloud.coordinates(2).values())
    return geopandas.GeoDataFrame(columns, geometry=geometry, crs=cloud.crs)


def _write_doubles(stream: BinaryIO, cloud: Cloud, least: int) -> None:
    for part in cloud.parts():
        table = padded(part.points, least)
        if part.attributes():
            table = np.column_stack(list(part.columns(least).values()))
        stream.write(np.ascontiguousarray(table, dtype="<f8").ravel().data)


def _write_rows(stream: BinaryIO, cloud: Cloud, least: int, separator: str) -> None:
    for part in cloud.parts():
        columns = part.columns(least)
        stream.writelines(text_rows(columns, separator.join(["%r"] * len(columns)) + "\n", stream))


def text_rows(columns: Columns, row: str, stream: BinaryIO) -> Iterator[bytes]:
    """`row` filled in for each point. %r gives the shortest digits that read back equal."""
    count = len(next(iter(columns.values())))
    with progress_bar("Writing", count, False if stream.isatty() else None) as advance:
        for start in range(0, count, _TEXT_ROWS):
            parts = [column[start : start + _TEXT_ROWS].tolist() for column in columns.values()]
            yield "".join([row % values for values in zip(*parts, strict=True)]).encode()
            advance(start + len(parts[0]))

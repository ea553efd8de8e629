"""Writing a mask of voxels, with 1 inside and 0 outside."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from geosample._arrays import Bools, Floats
from geosample.errors import FileError
from geosample.io.columns import NOTE_KEY
from geosample.io.write.formats import check_writable, replacing

VTI_MARK = f"<!-- {NOTE_KEY} mask -->"
_CENTIMETRES = 3  # TIFF's unit of resolution, from which VTK gives a spacing in millimetres


def check_voxel_target(path: str | os.PathLike[str], dim: int) -> Path:
    """Check that a mask in `dim` dimensions can be written there. Returns the file."""
    file = Path(path).expanduser()
    if (suffix := file.suffix.lower()) not in _WRITERS:
        raise FileError(f"Can't tell what format {path} should have. Use {', '.join(_WRITERS)}.")
    if suffix != ".npz" and dim not in (2, 3):
        raise FileError(f"A {suffix} file holds 2 or 3 dimensions, not {dim}. Use .npz.")
    check_writable(file)
    return file


def write_voxels(
    path: str | os.PathLike[str], mask: Bools, origin: Floats, spacing: Floats
) -> None:
    """Axis i of the `mask` is coordinate i, and `origin` is the first voxel's lower corner."""
    file = check_voxel_target(path, mask.ndim)
    with replacing(file) as stream:
        _WRITERS[file.suffix.lower()](stream, mask, origin, spacing)


def _write_arrays(stream: BinaryIO, mask: Bools, origin: Floats, spacing: Floats) -> None:
    np.savez_compressed(stream, mask=mask, spacing=spacing, origin=origin)


def _write_tiff(stream: BinaryIO, mask: Bools, origin: Floats, spacing: Floats) -> None:
    """A page for each z and a row for each y, both from the lowest, as a scan has them."""
    from PIL import Image

    rows = mask.T.view(np.uint8)
    first, *rest = map(Image.fromarray, rows if mask.ndim == 3 else rows[None])
    # tifffile gives these notes back as its metadata.
    place = {"origin": origin.tolist(), "spacing": spacing.tolist()}
    notes = json.dumps({"shape": rows.shape, "axes": "ZYX"[-mask.ndim :], NOTE_KEY: place})
    first.save(
        stream,
        "TIFF",
        save_all=True,
        append_images=rest,
        compression="tiff_adobe_deflate",
        description=notes,
        resolution_unit=_CENTIMETRES,
        x_resolution=10 / spacing[0],
        y_resolution=10 / spacing[1],
    )


def _write_vti(stream: BinaryIO, mask: Bools, origin: Floats, spacing: Floats) -> None:
    """VTK's ImageData, with a cell for each voxel."""
    extent = " ".join(f"0 {count}" for count in (*mask.shape, 0)[:3])
    start, steps = (
        " ".join(map(repr, [*values.tolist(), filler][:3]))
        for values, filler in ((origin, 0.0), (spacing, 1.0))
    )
    stream.write(
        f'<?xml version="1.0"?>\n{VTI_MARK}\n'
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{start}" Spacing="{steps}">\n'
        f'<Piece Extent="{extent}"><CellData Scalars="mask">\n'
        '<DataArray type="UInt8" Name="mask" format="appended" offset="0"/>\n'
        '</CellData></Piece></ImageData>\n<AppendedData encoding="raw">_'.encode()
    )
    stream.write(mask.size.to_bytes(8, "little"))
    stream.writelines(layer.tobytes() for layer in mask.T)
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")


_WRITERS: dict[str, Callable[[BinaryIO, Bools, Floats, Floats], None]] = {
    ".npz": _write_arrays,
    ".tif": _write_tiff,
    ".tiff": _write_tiff,
    ".vti": _write_vti,
}

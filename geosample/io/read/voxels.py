"""Reading the masks that `Mask.save` writes. Each reader gives None for any other file."""

import json
import re
import warnings
from pathlib import Path

import numpy as np

from geosample.io.columns import NOTE_KEY
from geosample.io.read.files import DAMAGED, MAX_BYTES, Unreadable, check_limit
from geosample.io.read.shapes import Voxels
from geosample.io.write.voxels import VTI_MARK

_DESCRIPTION = 270  # a tag of TIFF


def read_saved_tiff(file: Path) -> Voxels | None:
    from PIL import Image, ImageSequence

    with warnings.catch_warnings(action="ignore"):  # of its size
        try:
            stored = Image.open(file, formats=["TIFF"])
        except (OSError, Image.DecompressionBombError):
            return None
        with stored:
            text = str(getattr(stored, "tag_v2", {}).get(_DESCRIPTION))
            if not (text.startswith('{"shape"') and f'"{NOTE_KEY}"' in text):
                return None
            notes = json.loads(text)
            check_limit(
                getattr(stored, "n_frames", 1) * stored.width * stored.height, MAX_BYTES, "voxels"
            )
            pages = np.array([np.asarray(page) > 0 for page in ImageSequence.Iterator(stored)])
    if pages.size != np.prod(notes["shape"]):
        raise Unreadable(DAMAGED)
    mask, place = pages.reshape(notes["shape"]).T, notes[NOTE_KEY]
    return Voxels(
        mask, place["origin"], place["origin"] + np.multiply(place["spacing"], mask.shape)
    )


def read_saved_vti(file: Path) -> Voxels | None:
    with file.open("rb") as stream:
        header, mark, _ = stream.read(2048).partition(b'<AppendedData encoding="raw">_')
    if VTI_MARK.encode() not in header:
        return None
    fields = dict(re.findall(r'(\w+)="(.*?)"', header.decode()))
    shape = [count for count in map(int, fields["Extent"].split()[1::2]) if count]
    origin, spacing = (
        np.array(fields[key].split()[: len(shape)], float) for key in ("Origin", "Spacing")
    )
    values = np.fromfile(file, np.uint8, offset=len(header + mark) + 8)
    if not mark or len(values) < np.prod(shape):
        raise Unreadable(DAMAGED)
    return Voxels(values[: np.prod(shape)].reshape(shape[::-1]).T, origin, origin + spacing * shape)

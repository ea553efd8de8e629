"""Points as dots on white paper, in SVG."""

from typing import BinaryIO

import numpy as np

from geosample._arrays import Floats, bounding_box
from geosample.io.write.cloud import COLOR, Cloud, padded
from geosample.io.write.tables import text_rows

_PIXELS = 1000  # along the longer side
_DOT = 0.6  # of the spacing where that is least, at which blue noise there is nearly solid


def write_svg(stream: BinaryIO, cloud: Cloud) -> None:
    """Seen from above, upright, and in the points' own units."""
    points = padded(cloud.points, 2)[:, :2]
    box = padded(bounding_box(points) if cloud.box is None else cloud.box, 2)[:, :2]
    size = np.maximum(np.ptp(box, axis=0), np.ptp(box, axis=0).max() / 100)
    radii = (
        np.full(len(points), dot_radius(points, size.max())) if cloud.radii is None else cloud.radii
    )
    width, height = size * _PIXELS / size.max()
    left, top, across, down = map(float, (box[0, 0], -box[0, 1] - size[1], *size))
    stream.write(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{height:g}" '
        f'viewBox="{left!r} {top!r} {across!r} {down!r}">\n'
        f'<rect x="{left!r}" y="{top!r}" width="100%" height="100%" fill="white"/>\n'.encode()
    )
    columns, row = (
        {"x": points[:, 0], "y": 0.0 - points[:, 1], "r": radii},
        '<circle cx="%r" cy="%r" r="%r"',
    )
    colors = cloud.data.get(COLOR)
    if colors is not None and colors.dtype == np.uint8 and colors.shape[1:] in ((3,), (4,)):
        columns[COLOR], row = colors[:, :3] @ [65536, 256, 1], row + ' fill="#%06x"'
    stream.writelines(text_rows(columns, row + "/>\n", stream))
    stream.write(b"</svg>\n")


def dot_radius(points: Floats, size: float) -> float:
    from scipy.spatial import KDTree

    if len(points) < 2:
        return size / 100
    gaps = KDTree(points).query(points[:: len(points) // 20_000 + 1], 2)[0][:, 1]
    return float(f"{_DOT * np.quantile(gaps, 0.05) or size / 1000:.3g}")

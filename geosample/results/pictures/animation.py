"""Writing the frames of a matplotlib figure as an animated GIF."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geosample._controls import check_stop
from geosample.results.pictures.backends import PICTURE_SUFFIXES, check_picture

_SUFFIX = ".gif"
_FRAME_TIME, _LAST_FRAME_TIME = 150, 2000  # milliseconds


def check_animation(path: str | os.PathLike[str] | None) -> Path | None:
    """As `check_picture`, for a plot that can be a still picture or an animation."""
    return check_picture(path, (*PICTURE_SUFFIXES, _SUFFIX))


def is_animation(file: Path) -> bool:
    return file.suffix.lower() == _SUFFIX


def write_animation(file: Path, figure: Any, draw: Callable[[int], object], count: int) -> None:
    """Write a loop of `count` frames. `draw(k)` changes the figure to frame k."""
    from PIL import Image

    frames = []
    for number in range(count):
        check_stop()
        draw(number)
        figure.savefig(pixels := io.BytesIO(), format="rgba", dpi=figure.dpi)
        size = int(figure.bbox.width), int(figure.bbox.height)
        frames.append(Image.frombytes("RGBA", size, pixels.getvalue()).convert("RGB"))
        figure.set_layout_engine("none")  # or the axes would shift from frame to frame
    # One palette for all, so that no colour flickers.
    palette = frames[-1].quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    times = [_FRAME_TIME] * len(others) + [_LAST_FRAME_TIME]
    first.save(file, "GIF", save_all=True, append_images=others, duration=times, loop=0)

"""Writing pictures as the frames of an animated GIF."""

import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._controls import check_stop

ANIMATION_SUFFIX = ".gif"
# The share of the points that each frame shows. They come slowly at first, one by one.
ARRIVALS = (np.arange(1, 31) / 30) ** 1.5

_FRAME_TIME, _LAST_FRAME_TIME = 150, 2000  # milliseconds
_NEARLY_WHITE = 246


def is_animation(file: Path | None) -> bool:
    return file is not None and file.suffix.lower() == ANIMATION_SUFFIX


def write_animation(file: Path, figure: Any, draw: Callable[[int], object], count: int) -> None:
    """Write a loop of `count` frames. `draw(k)` changes the matplotlib figure to frame k."""

    def frames() -> Iterator[NDArray[np.uint8]]:
        for number in range(count):
            draw(number)
            figure.savefig(pixels := io.BytesIO(), format="rgba", dpi=figure.dpi)
            yield np.frombuffer(pixels.getvalue(), np.uint8).reshape(int(figure.bbox.height), -1, 4)
            figure.set_layout_engine("none")  # or the axes would shift from frame to frame

    write_frames(file, frames())


def write_frames(file: Path, frames: Iterable[NDArray[np.uint8]]) -> None:
    """Write `(height, width, 3 or 4)` pictures as a loop that rests on the last."""
    from PIL import Image

    pictures = []
    for frame in frames:
        check_stop()
        pictures.append(Image.fromarray(frame).convert("RGB"))
    # One palette for all, so that no colour flickers.
    palette = pictures[-1].quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *others = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    # The palette's nearest colour to white is a grey, which would show on a white page.
    colours = np.array(palette.getpalette(), np.uint8).reshape(-1, 3)
    colours[colours.min(axis=1) > _NEARLY_WHITE] = 255
    for picture in (first, *others):
        picture.putpalette(colours.tobytes())
    times = [_FRAME_TIME] * len(others) + [_LAST_FRAME_TIME]
    first.save(file, "GIF", save_all=True, append_images=others, duration=times, loop=0)

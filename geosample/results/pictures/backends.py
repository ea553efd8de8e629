"""Choosing how to draw, and whether there is anywhere to show it."""

import os
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from geosample.errors import FileError, GeosampleWarning, require, warn
from geosample.results.pictures.animation import ANIMATION_SUFFIX
from geosample.results.pictures.scene import Scene

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg")
_TRIAL = (
    "import pyvista; p = pyvista.Plotter(off_screen=True, window_size=[32, 32]); "
    "p.add_mesh(pyvista.Cube(), color='red'); assert p.screenshot()[16, 16, 1] < 99"
)


def check_picture(
    path: str | os.PathLike[str] | None, suffixes: tuple[str, ...] = PICTURE_SUFFIXES
) -> Path | None:
    """Check that a picture can be made and written at `path`. Returns the file, if any."""
    require("matplotlib", "A picture")
    if path is None:
        return None
    file = Path(path).expanduser()
    if file.suffix.lower() not in suffixes:
        raise FileError(f"A picture is written as {', '.join(suffixes)}, not as {file.name}.")
    if file.is_dir() or not os.access(file.parent, os.W_OK):
        raise FileError(f"Can't write {file}: it is a folder, or its folder is missing or locked.")
    return file


def check_animation(path: str | os.PathLike[str] | None) -> Path | None:
    """As `check_picture`, for a plot that can be a still picture or an animation."""
    return check_picture(path, (*PICTURE_SUFFIXES, ANIMATION_SUFFIX))


def draw_scene(scene: Scene, path: str | os.PathLike[str] | None, show: bool) -> Any:
    """Draw the scene, and return the pyvista plotter or the matplotlib figure."""
    file = check_animation(path)
    show = can_show(show, file)
    if scene.points.shape[1] == 3 and _can_render():
        from geosample.results.pictures.space import draw_in_space

        picture = draw_in_space(scene, file, show)
    else:
        from geosample.results.pictures.figure import draw_figure

        picture = draw_figure(scene, file, show)
    if show and (shell := _notebook()) is not None:
        _mute_in_this_cell(picture, shell.events)
    return picture


def can_show(show: bool, file: Path | None) -> bool:
    """Whether to open a window. It warns if the picture would go nowhere."""
    if not show or _has_screen():
        return show
    if file is None and not _wants_off_screen():
        warn("There is no screen for the picture. Give a path (--plot FILE.png).", GeosampleWarning)
    return False


def _notebook() -> Any:
    """IPython's shell if this is a notebook, and otherwise None."""
    is_loaded = "ipykernel" in sys.modules and "IPython" in sys.modules
    return sys.modules["IPython"].get_ipython() if is_loaded else None


def _mute_in_this_cell(picture: Any, events: Any) -> None:
    """Keep the notebook from showing the picture again, as the value of the cell's last line."""

    def unmute(_: Any) -> None:
        del vars(picture)["_ipython_display_"]
        events.unregister("post_run_cell", unmute)

    vars(picture)["_ipython_display_"] = lambda: None
    events.register("post_run_cell", unmute)


@cache
def _can_render() -> bool:
    """Whether pyvista has OpenGL. It is tried in another process, since VTK crashes if not."""
    if find_spec("pyvista") is None:
        return False
    try:
        trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return trial.returncode == 0


def _has_screen() -> bool:
    if _notebook() is not None:
        return True
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return not _wants_off_screen() and (not sys.platform.startswith("linux") or bool(has_display))


def _wants_off_screen() -> bool:
    return os.environ.get("PYVISTA_OFF_SCREEN", "").lower() == "true" or bool(
        getattr(sys.modules.get("pyvista"), "OFF_SCREEN", False)
    )

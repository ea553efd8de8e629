"""From a command's parameters to its work on each shape."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geosample.cli.booleans import shape_steps

if TYPE_CHECKING:
    from geosample.cli.jobs import CommandJob


def run_command(
    options: dict[str, Any],
    work: Callable[["CommandJob"], None],
    files_in: Callable[[Path], list[Path]] | None = None,
) -> None:
    """Do a command's `work` on each of its shapes. `options` are all of its parameters.

    `files_in` lists a folder's inputs, for a command that reads something other than shapes.
    """
    from geosample.cli.batches import for_each
    from geosample.cli.jobs import CommandJob, PictureOptions, ShapeArgument
    from geosample.engine.job import running
    from geosample.io.read.formats import shapes_in

    shape = ShapeArgument("", *shape_steps(options), **options_for(ShapeArgument, options))
    picture = PictureOptions(
        options.get("plot"), options.get("show", False), options.get("draw", "")
    )
    job = CommandJob(**options_for(CommandJob, options | {"shape": shape, "picture": picture}))
    with running(options["workers"], options.get("progress")):
        for_each(options["shape"], job, work, files_in or shapes_in)


def options_for(kind: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options that a dataclass has fields for."""
    return {field.name: options[field.name] for field in fields(kind) if field.name in options}

"""The commands and their options. NumPy and the rest load only once a command runs."""

import atexit
import gc
import re
import sys
from collections.abc import Callable, Iterable
from typing import Annotated

import typer

import geosample as gs
from geosample.cli.booleans import ShapeCommand
from geosample.cli.commands import films, measures, particles, points
from geosample.cli.messages import plain_messages


def main() -> None:
    # Imports make some 200,000 objects that live to the end, and compiling makes millions. Spare
    # the garbage collector from searching them again and again, and once more at exit.
    gc.set_threshold(5_000_000)
    atexit.register(gc.freeze)
    # A space in front keeps a formula such as -1<x<1 from being taken for an option.
    args = [f" {arg}" if re.match(r"-[^-].*[<>^*(]", arg) else arg for arg in sys.argv[1:]]
    # Typer takes milliseconds to prepare each command, so only the one that is named is prepared.
    named = [name for name in args[:1] if name in _COMMANDS]
    (_app_of(named) if named else app)(args, prog_name="geosample")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geosample {gs.__version__}")
        raise typer.Exit


Version = Annotated[
    bool,
    typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
]


def _main_options(version: Version = False) -> None:
    """Exact, fast random points in meshes, polygons and formulas."""


def compile_command() -> None:
    """Compile everything now, so that no later run has to. It takes a minute or two."""
    with plain_messages(False):
        from geosample.cli.compiling import compile_all

        compile_all()


_COMMANDS: dict[str, Callable[..., None]] = {
    "sample": points.sample_command,
    "edges": points.edges_command,
    "thin": points.thin_command,
    "stipple": points.stipple_command,
    "volume": measures.volume_command,
    "integrate": measures.integrate_command,
    "voxelize": measures.voxelize_command,
    "pack": particles.pack_command,
    "deposit": particles.deposit_command,
    "coat": films.coat_command,
    "flux": films.flux_command,
    "grow": films.grow_command,
    "view-factors": films.view_factors_command,
    "compile": compile_command,
}


def _app_of(names: Iterable[str]) -> typer.Typer:
    program = typer.Typer(
        callback=_main_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        combines_shapes = "plus" in _COMMANDS[name].__annotations__
        program.command(name, cls=ShapeCommand if combines_shapes else None)(_COMMANDS[name])
    return program


app = _app_of(_COMMANDS)

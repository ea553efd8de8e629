"""The commands and their options. NumPy and the rest load only once a command runs."""

import json
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import geosample as gs
from geosample.cli.messages import plain_messages

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main() -> None:
    # A space in front keeps a formula such as -1<x<1 from being taken for an option.
    args = [f" {arg}" if re.match(r"-[^-].*[<>^*(]", arg) else arg for arg in sys.argv[1:]]
    app(args, prog_name="geosample")


def _count(text: str) -> int:
    try:
        number = float(text)
    except ValueError:
        number = -1.0
    if number < 0 or not number.is_integer():
        raise typer.BadParameter(f"{text!r} is not a whole number, such as 1000 or 1e6.")
    return int(number)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geosample {gs.__version__}")
        raise typer.Exit


Shape = Annotated[str, typer.Argument(help='A file, or a formula such as "x^2 + y^2 < 1".')]
Count = Annotated[
    int, typer.Option("-n", parser=_count, metavar="N", help="How many points, such as 1e6.")
]
Output = Annotated[
    str | None,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write the points: .npy, .csv, .ply or .xyz, or - for CSV on standard output.",
    ),
]
Density = Annotated[
    str | None,
    typer.Option(
        metavar="FORMULA|FILE",
        help="Weight the points by a formula, or by a .npy array or a picture over the box.",
    ),
]
Method = Annotated[str, typer.Option(metavar="M", help="auto, cover or box.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="S", help="Make the run repeatable.")]
Json = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="No report table and no progress bar.")]
Version = Annotated[
    bool,
    typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
]


@app.callback()
def _root(version: Version = False) -> None:
    """Exact, fast random points in meshes, polygons and formulas."""


@app.command()
def sample(
    shape: Shape,
    n: Count,
    output: Output = None,
    density: Density = None,
    method: Method = "auto",
    seed: Seed = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Draw exactly N independent points inside SHAPE, and print a report."""
    from geosample.io.write import check_target, write_csv

    with plain_messages(quiet):
        region = gs.as_region(shape)
        if output is not None and output != "-":
            target = check_target(output, region.dim)
            for source in (shape, density or ""):
                _refuse_to_overwrite(source, target)
        options: dict[str, Any] = {"density": density, "method": method, "rng": seed}
        samples = gs.sample(region, n, **options)
        if output == "-":
            write_csv(sys.stdout.buffer, samples.points)
            sys.stdout.flush()
        elif output is not None:
            samples.save(output)
        if as_json:
            typer.echo(json.dumps(samples.report.to_dict()), err=output == "-")
        elif not quiet:
            typer.echo(samples.report, err=output == "-")


def _refuse_to_overwrite(source: str, target: Path) -> None:
    try:
        is_input = target.samefile(Path(source).expanduser())
    except (OSError, RuntimeError):  # a formula, or a new file
        is_input = False
    if is_input:
        raise gs.FileError(f"{target} is the input. Write the points to another file.")

"""The commands and their options. NumPy and the rest load only once a command runs."""

import json
import re
import sys
from typing import Annotated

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


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geosample {gs.__version__}")
        raise typer.Exit


Shape = Annotated[str, typer.Argument(help='A file, or a formula such as "x^2 + y^2 < 1".')]
Count = Annotated[
    str,
    typer.Option(
        "-n", metavar="N", help="How many points, such as 1e6. For a map, a column of counts."
    ),
]
Per = Annotated[
    float, typer.Option(metavar="K", help="With a column: one point for every K, rounded.")
]
Planar = Annotated[
    bool, typer.Option("--planar", help="Take a map as flat, whatever its CRS says.")
]
Layer = Annotated[str | None, typer.Option(metavar="NAME", help="The layer of a .gpkg or .zip.")]
Fill = Annotated[str, typer.Option(metavar="RULE", help="A mesh's inside: nonzero or evenodd.")]
Output = Annotated[
    str | None,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write the points: .npy, .csv, .parquet, .ply, .xyz, .vtp, .geojson or .gpkg, or - "
        "for CSV on standard output.",
    ),
]
Density = Annotated[
    str | None,
    typer.Option(
        metavar="FORMULA|FILE",
        help="Weight the points by a formula, or by a .npy array or a picture over the box.",
    ),
]
Method = Annotated[str, typer.Option(metavar="M", help="auto, cover, box, direct or walk.")]
Tolerance = Annotated[
    float | None,
    typer.Option(metavar="R", help="The relative standard error to reach; 1e-3 where it can be."),
]
VolumeMethod = Annotated[str, typer.Option(metavar="M", help="auto, cover or walk.")]
Proposals = Annotated[
    float | None, typer.Option(metavar="N", help="Give up after this many proposals.")
]
Timeout = Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up after this long.")]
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
    per: Per = 1,
    planar: Planar = False,
    layer: Layer = None,
    fill: Fill = "nonzero",
    max_proposals: Proposals = None,
    timeout: Timeout = None,
    seed: Seed = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Draw exactly N independent points inside SHAPE, and print a report."""
    with plain_messages(quiet):
        from geosample.cli.jobs import Job, Source

        source = Source(shape, fill, planar, layer)
        report = Job(source, output, density, method, seed, max_proposals, timeout).run(n, per)
        if as_json:
            typer.echo(json.dumps(report.to_dict()), err=output == "-")
        elif not quiet:
            typer.echo(report, err=output == "-")


@app.command()
def volume(
    shape: Shape,
    rtol: Tolerance = None,
    method: VolumeMethod = "auto",
    planar: Planar = False,
    layer: Layer = None,
    fill: Fill = "nonzero",
    max_proposals: Proposals = None,
    timeout: Timeout = None,
    seed: Seed = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Measure the volume or area of SHAPE, and print a report. With --quiet, only the number."""
    with plain_messages(quiet):
        from geosample.cli.jobs import Source
        from geosample.sampling.volumes import volume_report

        region = Source(shape, fill, planar, layer).region()
        report = volume_report(region, rtol, method, max_proposals, timeout, None, seed)
        fields = report.to_dict()
        if as_json:
            typer.echo(json.dumps(fields["volume"] | fields))
        else:
            typer.echo(report.volume if quiet else report)

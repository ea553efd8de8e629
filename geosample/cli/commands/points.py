"""The commands that draw or pick points."""

import math
from typing import Annotated

import typer

from geosample.cli import options as o
from geosample.cli.commands.running import options_for, run_command
from geosample.cli.messages import plain_messages


def sample_command(
    context: typer.Context,
    shape: o.Shapes,
    n: o.Count = None,
    output: o.Output = None,
    columns: o.ColumnNames = None,
    instances: o.Model = None,
    scale: o.Scale = 1,
    align: o.Align = 1,
    up: o.Up = None,
    density: o.Density = None,
    method: o.Method = "auto",
    surface: o.Surface = False,
    solid: o.Solid = False,
    visible: o.Visible = False,
    spacing: o.Spacing = None,
    relax: o.Relax = False,
    geodesic: o.Geodesic = False,
    lattice: o.Lattice = None,
    jitter: o.Jitter = 0,
    signed_distance: o.SignedDistance = False,
    stable: o.Stable = False,
    periodic: o.Periodic = False,
    wrap: o.Wrap = None,
    per: o.Per = 1,
    max_proposals: o.Proposals = None,
    plus: o.Plus = None,
    minus: o.Minus = None,
    within: o.Within = None,
    offset: o.Offset = 0,
    normalize: o.Normalize = False,
    planar: o.Planar = False,
    layer: o.Layer = None,
    fill: o.Fill = "nonzero",
    plot: o.Plot = None,
    show: o.Show = False,
    draw: o.Draw = "",
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Draw exactly N points inside SHAPE or on its surface, and print a report."""
    with plain_messages(quiet):
        from geosample.cli.sampling import Sampling

        run_command(locals(), Sampling(**options_for(Sampling, locals())))


def edges_command(
    context: typer.Context,
    shape: o.Shapes,
    n: Annotated[float, typer.Option("-n", metavar="N", help="How many points, such as 1e6.")],
    angle: o.Angle = math.pi / 6,
    output: o.Output = None,
    columns: o.ColumnNames = None,
    instances: o.Model = None,
    scale: o.Scale = 1,
    align: o.Align = 1,
    up: o.Up = None,
    plus: o.Plus = None,
    minus: o.Minus = None,
    within: o.Within = None,
    offset: o.Offset = 0,
    normalize: o.Normalize = False,
    fill: o.Fill = "nonzero",
    plot: o.Plot = None,
    show: o.Show = False,
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Draw exactly N points on the sharp edges of SHAPE, uniform by length."""
    with plain_messages(quiet):
        run_command(locals(), lambda job: job.edges(n, angle))


def thin_command(
    file: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="A file of points. For several, or a folder of them, put {name} in the output's "
            "path.",
        ),
    ],
    n: Annotated[float | None, typer.Option("-n", metavar="N", help="How many to keep.")] = None,
    radius: Annotated[
        float | None,
        typer.Option(metavar="R", help="In place of -n: keep points R apart, to cover the rest."),
    ] = None,
    output: o.Output = None,
    columns: o.ColumnNames = None,
    plot: o.Plot = None,
    show: o.Show = False,
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="S", help="Start from a random point, and not the first."),
    ] = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Keep an even subset of the points in FILE, with their columns, in farthest-point order."""
    with plain_messages(quiet):
        from geosample.io.read.points.files import clouds_in

        run_command(locals() | {"shape": file}, lambda job: job.thin(n, radius), clouds_in)


def stipple_command(
    picture: Annotated[list[str], typer.Argument(help="A photograph, or several.")],
    n: Annotated[float, typer.Option("-n", metavar="N", help="How many dots.")] = 20_000,
    output: o.Output = None,
    columns: o.ColumnNames = None,
    gamma: Annotated[
        float, typer.Option(metavar="G", help="Dots follow darkness to this power.")
    ] = 1,
    dot_size: Annotated[
        float | None, typer.Option(metavar="D", help="A dot's diameter, in the picture's pixels.")
    ] = None,
    ink: Annotated[
        str | None,
        typer.Option(metavar="COLOUR", help="Of the dots, or 'picture' for the picture's own."),
    ] = None,
    paper: Annotated[str, typer.Option(metavar="COLOUR", help="Behind the dots.")] = "white",
    plot: o.Plot = None,
    show: o.Show = False,
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Draw PICTURE in evenly spaced dots, crowded where it is dark. Try -o dots.svg."""
    with plain_messages(quiet):
        from geosample.cli.stipple import Stipple

        run_command(locals() | {"shape": picture}, Stipple(**options_for(Stipple, locals())))

"""The commands that make beds of spheres or grains."""

from typing import Annotated

import typer

from geosample.cli import options as o
from geosample.cli.commands.running import options_for, run_command
from geosample.cli.messages import plain_messages


def pack_command(
    context: typer.Context,
    shape: o.Shapes,
    radius: o.Radius = None,
    n: o.Spheres = None,
    fraction: o.Fraction = None,
    grain: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHAPE",
            help="Pack copies of this, or of capsule:R,L or ellipsoid:A,B,C. It may be repeated.",
        ),
    ] = None,
    orientation: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="Keep each grain's z axis near this axis.")
    ] = None,
    spread: Annotated[
        float | None, typer.Option(metavar="RADIANS", help="How near. By default 0.")
    ] = None,
    gap: Annotated[
        float, typer.Option(metavar="G", help="The least distance between spheres.")
    ] = 0,
    existing: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Spheres or points to keep clear of. It may be repeated."
        ),
    ] = None,
    density: o.Density = None,
    surface: o.Surface = False,
    equilibrate: Annotated[
        bool, typer.Option("--equilibrate", help="With --fraction: shake into a hard-sphere fluid.")
    ] = False,
    sieve: o.Sieve = None,
    output: o.Output = None,
    columns: o.ColumnNames = None,
    instances: o.Model = None,
    scale: o.Scale = 1,
    align: o.Align = 1,
    up: o.Up = None,
    periodic: o.Periodic = False,
    wrap: o.Wrap = None,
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
    """Put spheres or grains in SHAPE at random: N, all that can be added, or to a fraction."""
    with plain_messages(quiet):
        from geosample.cli.particles import Particles

        run_command(locals(), Particles(**options_for(Particles, locals())).pack)


def deposit_command(
    context: typer.Context,
    shape: o.Shapes,
    radius: o.Radius = None,
    n: o.Spheres = None,
    sieve: o.Sieve = None,
    sticking: o.Sticking = "1",
    source: o.Source = None,
    direction: o.Direction = None,
    cosine: o.Cosine = None,
    intensity: o.Intensity = None,
    weight: o.Weight = None,
    turns: o.Turns = None,
    monolayer: o.Monolayer = False,
    output: o.Output = None,
    columns: o.ColumnNames = None,
    instances: o.Model = None,
    scale: o.Scale = 1,
    align: o.Align = 1,
    up: o.Up = None,
    density: o.Beam = None,
    periodic: o.Periodic = False,
    wrap: o.Wrap = None,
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
    """Drop N spheres into SHAPE, or until it is full. Each sticks, or rolls to rest."""
    with plain_messages(quiet):
        from geosample.cli.particles import Particles

        run_command(locals(), Particles(**options_for(Particles, locals())).deposit)

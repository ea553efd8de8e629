"""The commands that measure a shape."""

from typing import Annotated

import typer

from geosample.cli import options as o
from geosample.cli.commands.running import options_for, run_command
from geosample.cli.messages import plain_messages


def volume_command(
    context: typer.Context,
    shape: o.Shapes,
    rtol: o.Tolerance = None,
    method: o.VolumeMethod = "auto",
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
    """Measure the volume or area of SHAPE, and print a report."""
    with plain_messages(quiet):
        from geosample.cli.measures import print_volume

        run_command(locals(), lambda job: print_volume(job, rtol, method, max_proposals))


def integrate_command(
    context: typer.Context,
    shape: o.Shapes,
    functions: Annotated[
        list[str],
        typer.Option(
            "-f",
            "--function",
            metavar="FORMULA|FILE",
            help="What to integrate. It may be repeated.",
        ),
    ],
    surface: o.Surface = False,
    solid: o.Solid = False,
    rtol: Annotated[
        float,
        typer.Option(metavar="R", help="The standard error, as a share of the integral of |f|."),
    ] = 1e-3,
    max_proposals: o.Proposals = None,
    plus: o.Plus = None,
    minus: o.Minus = None,
    within: o.Within = None,
    offset: o.Offset = 0,
    normalize: o.Normalize = False,
    planar: o.Planar = False,
    layer: o.Layer = None,
    fill: o.Fill = "nonzero",
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Integrate functions over SHAPE or its surface, and print each with its error."""
    with plain_messages(quiet):
        from geosample.cli.measures import Integration

        run_command(locals(), Integration(**options_for(Integration, locals())))


def voxelize_command(
    context: typer.Context,
    shape: o.Shapes,
    spacing: Annotated[float, typer.Option(metavar="H", help="The side of a voxel.")],
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="A .npz, .tif or .vti to write.")
    ],
    spheres: Annotated[
        str | None, typer.Option(metavar="FILE", help="A saved bed to cut out, for its pores.")
    ] = None,
    plus: o.Plus = None,
    minus: o.Minus = None,
    within: o.Within = None,
    offset: o.Offset = 0,
    normalize: o.Normalize = False,
    planar: o.Planar = False,
    layer: o.Layer = None,
    fill: o.Fill = "nonzero",
    workers: o.Workers = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write the voxels whose centres are in SHAPE."""
    with plain_messages(quiet):
        from geosample.cli.measures import save_voxels

        run_command(
            locals() | {"writes_points": False}, lambda job: save_voxels(job, spacing, spheres)
        )

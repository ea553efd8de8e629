"""The commands for films, and for the rays that make them."""

from typing import Annotated

import typer

from geosample.cli import options as o
from geosample.cli.commands.running import options_for, run_command
from geosample.cli.messages import plain_messages

_TOP = ["top"]


def coat_command(
    context: typer.Context,
    shape: o.Shapes,
    n: Annotated[float, typer.Option("-n", metavar="N", help="How many landings.")],
    source: o.Source = _TOP,
    direction: o.Direction = None,
    cosine: o.Cosine = None,
    intensity: o.Intensity = None,
    weight: o.Weight = None,
    turns: o.Turns = None,
    sticking: o.Sticking = "1",
    output: o.Output = None,
    columns: o.ColumnNames = None,
    flux: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write each face's middle and its flux.")
    ] = None,
    density: o.Beam = None,
    periodic: o.Periodic = False,
    wrap: o.Wrap = None,
    plus: o.Plus = None,
    minus: o.Minus = None,
    within: o.Within = None,
    offset: o.Offset = 0,
    normalize: o.Normalize = False,
    layer: o.Layer = None,
    plot: o.Plot = None,
    show: o.Show = False,
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Find where N particles that fly straight from a source land on the surface of SHAPE."""
    with plain_messages(quiet):
        from geosample.cli.films import FilmFlags

        run_command(locals(), FilmFlags(**options_for(FilmFlags, locals())).coat)


def flux_command(
    context: typer.Context,
    shape: o.Shapes,
    n: Annotated[
        float, typer.Option("-n", metavar="N", help="How many particles to launch.")
    ] = 1e6,
    source: o.Source = _TOP,
    direction: o.Direction = None,
    cosine: o.Cosine = None,
    intensity: o.Intensity = None,
    weight: o.Weight = None,
    turns: o.Turns = None,
    sticking: o.Sticking = "1",
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write a mesh, as .vtp or .vtk, or a row for each face, as .csv and the like.",
        ),
    ] = None,
    density: o.Beam = None,
    periodic: o.Periodic = False,
    wrap: o.Wrap = None,
    plus: o.Plus = None,
    minus: o.Minus = None,
    within: o.Within = None,
    offset: o.Offset = 0,
    normalize: o.Normalize = False,
    layer: o.Layer = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE.png", help="Write a picture.")] = None,
    show: o.Show = False,
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Tally the flux from a source on each face of SHAPE, with its error."""
    with plain_messages(quiet):
        from geosample.cli.films import FilmFlags

        run_command(
            locals() | {"writes_points": False},
            FilmFlags(**options_for(FilmFlags, locals())).tally,
        )


def grow_command(
    context: typer.Context,
    shape: o.Shapes,
    thickness: Annotated[
        float, typer.Option(metavar="T", help="What open level ground would get.")
    ],
    spacing: Annotated[
        float | None, typer.Option(metavar="S", help="The size of the smallest detail.")
    ] = None,
    rays: Annotated[
        float | None, typer.Option(metavar="N", help="For each cell of the surface, in each step.")
    ] = None,
    source: o.Source = _TOP,
    direction: o.Direction = None,
    cosine: o.Cosine = None,
    intensity: o.Intensity = None,
    weight: o.Weight = None,
    turns: o.Turns = None,
    sticking: o.Sticking = "1",
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write the coated solid: .stl, .ply, .obj, .off, .vtp, .wkt or .geojson.",
        ),
    ] = None,
    density: o.Beam = None,
    periodic: o.Periodic = False,
    wrap: o.Wrap = None,
    plus: o.Plus = None,
    minus: o.Minus = None,
    within: o.Within = None,
    offset: o.Offset = 0,
    normalize: o.Normalize = False,
    layer: o.Layer = None,
    plot: Annotated[
        str | None,
        typer.Option(metavar="FILE.png", help="Write a picture, or a .gif of the stages."),
    ] = None,
    show: o.Show = False,
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Grow a film on SHAPE, and report the voids that it seals in."""
    with plain_messages(quiet):
        from geosample.cli.growth import GrowthFlags

        run_command(
            locals() | {"writes_points": False},
            GrowthFlags(**options_for(GrowthFlags, locals())).grow,
        )


def view_factors_command(
    shapes: Annotated[
        list[str],
        typer.Argument(metavar="SHAPE...", help="The parts, or one model that has parts."),
    ],
    n: Annotated[float, typer.Option("-n", metavar="N", help="How many rays leave each.")] = 1e6,
    timeout: o.Timeout = None,
    workers: o.Workers = None,
    progress: o.Progress = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Print the share of what leaves the front of each row's SHAPE that strikes each column's."""
    with plain_messages(False):
        from geosample.cli.films import print_view_factors

        options = {"timeout": timeout, "workers": workers, "progress": progress, "rng": seed}
        print_view_factors(shapes, n, as_json, **options)

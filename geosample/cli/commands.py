"""The commands and their options. NumPy and the rest load only once a command runs."""

import atexit
import gc
import math
import re
import sys
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import geosample as gs
from geosample.cli import options as o
from geosample.cli.booleans import ShapeCommand, shape_steps
from geosample.cli.messages import plain_messages

if TYPE_CHECKING:
    from geosample.cli.jobs import CommandJob

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main() -> None:
    # Imports make some 200,000 objects that live to the end. Spare the garbage collector from
    # searching them again and again as they are made, and once more at exit.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # A space in front keeps a formula such as -1<x<1 from being taken for an option.
    args = [f" {arg}" if re.match(r"-[^-].*[<>^*(]", arg) else arg for arg in sys.argv[1:]]
    app(args, prog_name="geosample")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geosample {gs.__version__}")
        raise typer.Exit


Version = Annotated[
    bool,
    typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
]


@app.callback()
def _main_options(version: Version = False) -> None:
    """Exact, fast random points in meshes, polygons and formulas."""


@app.command("sample", cls=ShapeCommand)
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

        _run(locals(), Sampling(**_options_for(Sampling, locals())))


@app.command("edges", cls=ShapeCommand)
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
        _run(locals(), lambda job: job.edges(n, angle))


@app.command("thin")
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

        _run(locals() | {"shape": file}, lambda job: job.thin(n, radius), clouds_in)


@app.command("stipple")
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

        _run(locals() | {"shape": picture}, Stipple(**_options_for(Stipple, locals())))


@app.command("volume", cls=ShapeCommand)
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
        _run(locals(), lambda job: job.volume(rtol, method, max_proposals))


@app.command("pack", cls=ShapeCommand)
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

        _run(locals(), Particles(**_options_for(Particles, locals())).pack)


@app.command("voxelize", cls=ShapeCommand)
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
    unused = dict.fromkeys(["plot", "show", "seed", "timeout", "progress"]) | {"is_voxels": True}
    with plain_messages(quiet):
        _run(locals() | unused, lambda job: job.voxelize(spacing, spheres))


@app.command("deposit", cls=ShapeCommand)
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

        _run(locals(), Particles(**_options_for(Particles, locals())).deposit)


@app.command("coat", cls=ShapeCommand)
def coat_command(
    context: typer.Context,
    shape: o.Shapes,
    n: Annotated[float, typer.Option("-n", metavar="N", help="How many landings.")],
    source: o.Source = None,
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

        _run(locals(), FilmFlags(**_options_for(FilmFlags, locals())).coat)


@app.command("flux", cls=ShapeCommand)
def flux_command(
    context: typer.Context,
    shape: o.Shapes,
    n: Annotated[
        float, typer.Option("-n", metavar="N", help="How many particles to launch.")
    ] = 1e6,
    source: o.Source = None,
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
    plot: o.Plot = None,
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

        _run(
            locals() | {"writes_points": False},
            FilmFlags(**_options_for(FilmFlags, locals())).tally,
        )


@app.command("grow", cls=ShapeCommand)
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
    source: o.Source = None,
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

        _run(
            locals() | {"writes_points": False, "can_animate": True},
            GrowthFlags(**_options_for(GrowthFlags, locals())).grow,
        )


@app.command("view-factors")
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


@app.command("compile")
def compile_command() -> None:
    """Compile everything now, so that no later run has to. It takes a minute or two."""
    with plain_messages(False):
        from geosample.cli.compiling import compile_all

        compile_all()


def _run(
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

    shape = ShapeArgument("", *shape_steps(options), **_options_for(ShapeArgument, options))
    picture = PictureOptions(
        options["plot"], options["show"], options.get("draw", ""), "can_animate" in options
    )
    job = CommandJob(**_options_for(CommandJob, options | {"shape": shape, "picture": picture}))
    with running(options["workers"], options["progress"]):
        for_each(options["shape"], job, work, files_in or shapes_in)


def _options_for(kind: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options that a dataclass has fields for."""
    return {field.name: options[field.name] for field in fields(kind) if field.name in options}

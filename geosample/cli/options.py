"""The arguments and options that the commands share."""

from typing import Annotated

import typer

from geosample.errors import ArgumentError
from geosample.io.point_formats import output_suffixes

Shapes = Annotated[
    list[str],
    typer.Argument(
        metavar="SHAPE...",
        help='A file, or a formula such as "x^2 + y^2 < 1". For several, or a folder of them, put '
        "{name} in the output's path.",
    ),
]
Count = Annotated[
    str | None,
    typer.Option(
        "-n", metavar="N", help="How many points, such as 1e6. For a map, a column of counts."
    ),
]
Per = Annotated[
    float,
    typer.Option(metavar="K", help="With a column: one point for every K. Remainders carry over."),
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
        help=f"Write the points: {output_suffixes()}, or - for CSV on standard output.",
    ),
]
ColumnNames = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Write only these columns beside the coordinates."),
]
Model = Annotated[
    str | None,
    typer.Option(
        metavar="SHAPE", help="Stand this model on each point, in .glb, .usda and the picture."
    ),
]
Scale = Annotated[
    float, typer.Option(metavar="S", help="Scale each instance by S, times any radius.")
]
Align = Annotated[
    float,
    typer.Option(metavar="A", help="Lean instances from upright, at 0, to the normal, at 1."),
]
Up = Annotated[
    str | None,
    typer.Option(metavar="AXIS", help="The upright axis: by default y for glTF, and else z."),
]
Density = Annotated[
    str | None,
    typer.Option(
        metavar="FORMULA|FILE",
        help="Weight the points by a formula, an array of the model, or a .npy array or a picture "
        "over the box.",
    ),
]
Method = Annotated[str, typer.Option(metavar="M", help="auto, cover, box, direct, sobol or walk.")]
Tolerance = Annotated[
    float | None,
    typer.Option(metavar="R", help="The relative standard error to reach; 1e-3 where it can be."),
]
VolumeMethod = Annotated[str, typer.Option(metavar="M", help="auto, cover or walk.")]
Proposals = Annotated[
    float | None, typer.Option(metavar="N", help="Give up after this many proposals.")
]
Timeout = Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up after this long.")]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="The most threads to use; one for each core by default."),
]
Progress = Annotated[
    bool | None,
    typer.Option(
        "--progress/--no-progress",
        show_default=False,
        help="Show a bar. By default, long work shows one at a terminal.",
    ),
]
Plus = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SHAPE",
        help="Unite with another shape. This, --minus and --within apply from left to right.",
    ),
]
Minus = Annotated[list[str] | None, typer.Option(metavar="SHAPE", help="Cut another shape away.")]
Within = Annotated[
    list[str] | None, typer.Option(metavar="SHAPE", help="Keep what lies within another shape.")
]
Seed = Annotated[int | None, typer.Option(min=0, metavar="S", help="Make the run repeatable.")]
Json = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="No report table and no progress bar.")]
Surface = Annotated[
    bool, typer.Option("--surface", help="On the boundary, or a mesh's faces as given.")
]
Visible = Annotated[
    bool, typer.Option("--visible", help="With --surface: only what can be seen from outside.")
]
Solid = Annotated[
    bool, typer.Option("--solid", help="With --surface: leave out the faces buried in a mesh.")
]
Angle = Annotated[
    float,
    typer.Option(
        metavar="RADIANS",
        show_default="pi/6",
        help="An edge is sharp where the normal turns by more than this.",
    ),
]
Offset = Annotated[
    float,
    typer.Option(
        metavar="D", help="Grow the shape by D, or shrink it if D is negative. Repeatable."
    ),
]
Normalize = Annotated[
    bool,
    typer.Option("--normalize", help="Centre the shape, and scale its longest side to 2."),
]
Spacing = Annotated[
    str | None,
    typer.Option(
        metavar="R",
        help="Keep points R apart: a number, a formula, or auto to suit -n. Without -n, as many "
        "as fit.",
    ),
]
Lattice = Annotated[
    str | None,
    typer.Option(
        metavar="S|KIND",
        help="Fill the shape with a cubic lattice of spacing S; or cubic or close, with --spacing.",
    ),
]
Jitter = Annotated[
    float,
    typer.Option(
        metavar="J",
        help="Move each point by normal noise of J; on a lattice, within that share of a spacing.",
    ),
]
SignedDistance = Annotated[
    bool, typer.Option("--signed-distance", help="Add each point's signed distance as a column.")
]
Relax = Annotated[
    bool, typer.Option("--relax", help="Blue noise, moved until its cells are even up to the wall.")
]
Stable = Annotated[
    bool, typer.Option("--stable", help="Keep the points through edits of -n and --density.")
]
Geodesic = Annotated[
    bool, typer.Option("--geodesic", help="With --surface: blue noise, spaced along the surface.")
]
Periodic = Annotated[bool, typer.Option("--periodic", help="Wrap around the sides of a box.")]
Wrap = Annotated[
    str | None,
    typer.Option(metavar="AXES", help="As --periodic, along only these axes, such as xy."),
]
Radius = Annotated[float | None, typer.Option(metavar="R", help="Of each sphere.")]
Sieve = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="In place of --radius: diameters, and the shares passing."),
]
Fraction = Annotated[
    str | None,
    typer.Option(metavar="F", help="Pack densely, to cover this share of the shape, or max."),
]
Sticking = Annotated[
    str,
    typer.Option(
        metavar="P", help="The chance of sticking at each contact. For a film, it may be a formula."
    ),
]
Source = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHERE",
        help="top, a point such as 0,0,2, or a shape to start in or on. Repeat it for several, "
        "and give each of their options once for all, or once for each.",
    ),
]
Direction = Annotated[
    list[str] | None,
    typer.Option(
        metavar="X,Y,Z", help="Of the source, or normal or inward. By default, straight down."
    ),
]
Cosine = Annotated[
    list[str] | None,
    typer.Option(
        metavar="K", help="Spread the source as cos^K, where 1 is Lambert's; or isotropic."
    ),
]
Intensity = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="In place of --cosine: rows of an angle in radians and an intensity. Among several "
        "sources, either may be none.",
    ),
]
Weight = Annotated[
    list[float] | None, typer.Option(metavar="W", help="Sources launch in proportion to this.")
]
Turns = Annotated[
    list[float] | None,
    typer.Option(metavar="K", help="The source circles the upright axis K times in the run."),
]
Monolayer = Annotated[
    bool, typer.Option("--monolayer", help="Throw away balls that do not end on a wall.")
]
Spheres = Annotated[
    float | None, typer.Option("-n", metavar="N", help="How many spheres or grains.")
]
Beam = Annotated[
    str | None,
    typer.Option(
        metavar="FORMULA|FILE", help="The beam's profile, over the horizontal coordinates."
    ),
]
Plot = Annotated[
    str | None,
    typer.Option(metavar="FILE.png", help="Write a picture, or a .gif of points arriving."),
]
Show = Annotated[bool, typer.Option("--show", help="Open the picture in a window.")]
Draw = Annotated[str, typer.Option(metavar="WHAT", help="Add to the picture: box,cover,misses.")]


def wrapped_axes(periodic: bool, wrap: str | None, dim: int) -> bool | tuple[bool, ...]:
    """The argument `periodic`, from the flags --periodic and --wrap."""
    if wrap is None:
        return periodic
    names, given = "xyz"[:dim], set(wrap.lower()) - set(", ")
    if periodic or not given or not given <= set(names):
        raise ArgumentError(
            f"--wrap takes some of the letters {names}, in place of --periodic, and not {wrap!r}."
        )
    return tuple(name in given for name in names)


def number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text

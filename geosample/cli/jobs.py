"""The work behind the commands: from a shape's name to points in a file."""

import json
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import typer

import geosample as gs
from geosample.cli.booleans import OPERATORS
from geosample.cli.streaming import write_to
from geosample.errors import ArgumentError, FileError, GeosampleWarning, warn
from geosample.io.point_formats import output_suffixes, point_format
from geosample.io.read.formats import read_shape
from geosample.io.read.shapes import Features
from geosample.io.write.formats import check_target
from geosample.regions.base import Region
from geosample.regions.convert import as_region, is_path, load, load_for_surface
from geosample.regions.foreign import is_mesh
from geosample.regions.kinds.implicit import Implicit
from geosample.regions.matrices import normalizing
from geosample.regions.surface import Surface
from geosample.results.export import Instancing, as_cloud
from geosample.results.pictures.backends import PICTURE_SUFFIXES, check_animation
from geosample.results.samples import Samples


@dataclass(frozen=True)
class ShapeArgument:
    """A path or a formula, and the options for reading it.

    `booleans` has the name and the shape of each --plus, --minus and --within. They apply in that
    order, then each offset in turn, and last --normalize.
    """

    text: str
    booleans: tuple[tuple[str, str], ...] = ()
    offsets: tuple[float, ...] = ()
    normalize: bool = False
    fill: Any = "nonzero"
    planar: bool = False
    layer: str | None = None

    def region(self) -> Region:
        region = self._read(self.text, self.layer) if is_path(self.text) else Implicit(self.text)
        for name, text in self.booleans:
            # A formula stays as text, so that it takes the dimension of the other side.
            region = OPERATORS[name](region, self._read(text, None) if is_path(text) else text)
        region = reduce(Region.offset, self.offsets, region)
        return region.normalized() if self.normalize else region

    def _read(self, path: str, layer: str | None) -> Region:
        return load(path, fill=self.fill, planar=self.planar, layer=layer)

    @property
    def inputs(self) -> list[str]:
        return [self.text, *(text for _, text in self.booleans)]

    def surface(self) -> Any:
        if any(self.offsets) or self.booleans or not is_path(self.text):
            return self.region()
        shape = load_for_surface(self.text, planar=self.planar, layer=self.layer)
        if not self.normalize:
            return shape
        if not is_mesh(shape):
            return as_region(shape).normalized()
        faces = Surface.of(shape)  # and no region, since it need not enclose anything
        return faces.transformed(normalizing(faces.box))

    def with_column(self, name: str) -> Features:
        if any(self.offsets) or self.booleans or self.normalize:
            step = "normalize" if self.normalize else "offset"
            flag = self.booleans[0][0] if self.booleans else step
            raise ArgumentError(f"--{flag} changes the whole shape, so -n can't name a column.")
        features = read_shape(self.text, self.layer) if is_path(self.text) else None
        if isinstance(features, Features) and name in features.columns:
            return features
        columns = ", ".join(map(repr, getattr(features, "columns", ())))
        others = f", or one of the map's columns ({columns})" if columns else ""
        raise ArgumentError(f"-n must be a whole number such as 1000 or 1e6{others}, not {name!r}.")


@dataclass(frozen=True)
class PictureOptions:
    path: str | None
    show: bool
    extras: str  # with commas between them

    def check(self) -> None:
        if unknown := set(self._options) - {"box", "cover", "misses"}:
            raise ArgumentError(f"--draw takes box, cover and misses, not {unknown.pop()!r}.")
        if self.is_wanted:
            check_animation(self.path)
        elif self._options:
            raise ArgumentError("--draw adds to a picture, so it needs --plot or --show.")

    @property
    def is_wanted(self) -> bool:
        return self.path is not None or self.show

    @property
    def _options(self) -> dict[str, Any]:
        return {name.strip(): True for name in self.extras.split(",") if name.strip()}

    def draw(self, samples: Samples, instancing: Instancing) -> None:
        if self.is_wanted:
            samples.plot(self.path, show=self.show, **self._options, **vars(instancing))


@dataclass(frozen=True)
class CommandJob:
    shape: ShapeArgument
    picture: PictureOptions
    _: KW_ONLY
    as_json: bool
    quiet: bool
    seed: int | None = None
    timeout: float | None = None
    output: str | None = None
    columns: str | None = None  # with commas between them
    density: str | None = None
    instances: str | None = None
    scale: float = 1
    align: float = 1
    up: str | None = None
    is_one_of_many: bool = False
    writes_points: bool = True  # if not, the work checks the format of its output itself

    @property
    def options(self) -> dict[str, Any]:
        """Those that every job takes. Threads and progress are set around the whole command."""
        return {"timeout": self.timeout, "rng": self.seed}

    @property
    def column_names(self) -> list[str] | None:
        if self.columns is None:
            return None
        return [name.strip() for name in self.columns.split(",") if name.strip()]

    @property
    def instancing(self) -> Instancing:
        return Instancing(self.instances, self.scale, self.align, self.up)

    @property
    def _written_instancing(self) -> Instancing:
        """As `instancing`, unless only the picture can show it."""
        entry = point_format(self.output or "")
        is_for_picture = self.picture.is_wanted and not (entry and entry.holds_instances)
        return Instancing() if is_for_picture else self.instancing

    def check(self) -> None:
        self.picture.check()
        if self.picture.is_wanted:
            self.instancing.check_posed_has_models()
        self._written_instancing.check_format(point_format(self.output or ""))
        if self.columns is not None and self.output is None:
            raise ArgumentError("--columns chooses what is written, so it needs -o.")
        if self.writes_points and Path(self.output or "").suffix.lower() in PICTURE_SUFFIXES:
            raise FileError(f"-o writes points. For a picture, use --plot {self.output}.")
        self.check_not_input(self.picture.path)
        self.check_output(dim=1, has_crs=False)  # what can be told before a large file is read

    def region(self) -> Region:
        region = self.shape.region()
        self.check_output(region.dim, region.crs is not None)
        return region

    def edges(self, n: float, angle: float) -> None:
        self.finish(gs.sample_edges(self.region(), n, angle=angle, **self.options))

    def thin(self, n: float | None, radius: float | None) -> None:
        cloud = gs.as_samples(self.shape.text)
        self.check_output(cloud.points.shape[1], cloud.crs is not None)
        self._warn_of_lost_columns(cloud)
        self.finish(gs.thin(cloud, n, radius=radius, **self.options))

    def _warn_of_lost_columns(self, cloud: Samples) -> None:
        """Those of a cloud that was read are the user's own data, unlike a sampler's extras."""
        entry = point_format(self.output or "")
        if entry is None or entry.only_columns is None or self.columns is not None:
            return
        if lost := [name for name in cloud.point_data if name not in entry.only_columns]:
            warn(
                f"{self.output} has no place for these columns, so they are left out: "
                f"{', '.join(lost)}. To keep them, use one of {output_suffixes(named_only=True)}.",
                GeosampleWarning,
            )

    def finish(self, samples: Samples) -> None:
        """Write the points, and print the report."""
        self.write(samples)
        self.show(samples)

    def write(self, samples: Samples) -> None:
        if self.output is not None:
            write_to(self.output, as_cloud(samples, self.column_names, self._written_instancing))

    def show(self, samples: Samples) -> None:
        if self.as_json or not self.quiet:
            self.print_report(samples.report, samples.report.to_dict())
        self.picture.draw(samples, self.instancing)

    def print_report(self, table: object, fields: dict[str, Any]) -> None:
        if self.is_one_of_many:
            table, fields = f"{self.shape.text}\n{table}\n", {"shape": self.shape.text} | fields
        typer.echo(json.dumps(fields) if self.as_json else table, err=self.output == "-")

    def check_output(self, dim: int, has_crs: bool) -> None:
        if self.output is None or self.output == "-":
            return
        if self.writes_points:
            check_target(self.output, dim, has_crs, self.column_names or ())
        self.check_not_input(self.output)

    def check_not_input(self, path: Path | str | None, other: str | None = None) -> None:
        inputs = (*self.shape.inputs, self.density or "", self.instances or "", other or "")
        if path is not None and any(is_same_file(Path(path).expanduser(), name) for name in inputs):
            raise FileError(f"{path} is the input. Write to another file.")


def is_same_file(target: Path, name: str) -> bool:
    try:
        return target.samefile(Path(name).expanduser())
    except (OSError, RuntimeError):  # a formula, or a new file
        return False

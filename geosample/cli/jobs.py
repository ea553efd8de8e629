"""The work behind the commands: from a shape's name to points in a file."""

import json
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import typer

import geosample as gs
from geosample._checks import positive, whole_number
from geosample.cli.streaming import should_stream, stream_to, write_to
from geosample.errors import ArgumentError, FileError
from geosample.io.crs import Crs
from geosample.io.read.formats import read_shape
from geosample.io.read.shapes import Features
from geosample.io.write.formats import check_target
from geosample.regions.base import Region
from geosample.regions.convert import is_path, load, load_for_surface
from geosample.regions.kinds.implicit import Implicit
from geosample.results.pictures.backends import check_picture
from geosample.results.samples import Samples, as_cloud
from geosample.sampling.maps.rows import sample_rows
from geosample.sampling.volume.measure import volume_report


@dataclass(frozen=True)
class ShapeArgument:
    """A path or a formula, and the options for reading it."""

    text: str
    fill: Any
    planar: bool
    layer: str | None
    offset: float

    def region(self) -> Region:
        if not is_path(self.text):
            return Implicit(self.text).offset(self.offset)
        region = load(self.text, fill=self.fill, planar=self.planar, layer=self.layer)
        return region.offset(self.offset)

    def surface(self, solid: bool) -> Any:
        if solid or self.offset or not is_path(self.text):
            return self.region()
        return load_for_surface(self.text, planar=self.planar, layer=self.layer)

    def with_column(self, name: str) -> Features:
        if self.offset:
            raise ArgumentError("--offset changes the whole shape, so -n can't name a column.")
        features = read_shape(self.text, self.layer) if is_path(self.text) else None
        if isinstance(features, Features) and name in features.columns:
            return features
        columns = ", ".join(map(repr, getattr(features, "columns", ())))
        others = f", or one of the map's columns ({columns})" if columns else ""
        raise ArgumentError(f"-n must be a whole number such as 1000 or 1e6{others}, not {name!r}.")


@dataclass(frozen=True)
class Sampling:
    """The options of `sample` that say how the points are drawn."""

    method: Any
    surface: bool
    solid: bool
    spacing: str | None
    periodic: bool
    per: float
    max_proposals: float | None
    timeout: float | None

    @property
    def is_pattern(self) -> bool:
        return self.surface or self.spacing is not None

    @property
    def options(self) -> dict[str, Any]:
        """Those that `gs.sample` takes."""
        return {"method": self.method, "max_proposals": self.max_proposals, "timeout": self.timeout}


@dataclass(frozen=True)
class Picture:
    path: str | None
    show: bool
    extras: str  # with commas between them

    def check(self) -> None:
        if unknown := set(self._options) - {"box", "cover", "misses"}:
            raise ArgumentError(f"--draw takes box, cover and misses, not {unknown.pop()!r}.")
        if self.is_wanted:
            check_picture(self.path)
        elif self._options:
            raise ArgumentError("--draw adds to a picture, so it needs --plot or --show.")

    @property
    def is_wanted(self) -> bool:
        return self.path is not None or self.show

    @property
    def _options(self) -> dict[str, bool]:
        return {name.strip(): True for name in self.extras.split(",") if name.strip()}

    def draw(self, samples: Samples) -> None:
        if self.is_wanted:
            samples.plot(self.path, show=self.show, **self._options)


@dataclass(frozen=True)
class Job:
    shape: ShapeArgument
    picture: Picture
    _: KW_ONLY
    seed: int | None
    as_json: bool
    quiet: bool
    output: str | None = None
    density: str | None = None

    def __post_init__(self) -> None:
        self.picture.check()
        self._check_not_input(self.picture.path)
        self._check_output(dim=1, has_crs=False)  # what can be told before a large file is read

    def region(self) -> Region:
        region = self.shape.region()
        self._check_output(region.dim, region.crs is not None)
        return region

    def sample(self, n: str | None, how: Sampling) -> None:
        """Draw `n` points, or as many in each row of a map as its column `n` says."""
        if n is None and how.spacing is None:
            raise ArgumentError("Say how many points with -n, or how far apart with --spacing.")
        if how.periodic and how.spacing is None:
            raise ArgumentError("--periodic wraps distances, so it needs --spacing.")
        if how.solid and not how.surface:
            raise ArgumentError("--solid chooses which surface is meant, so it needs --surface.")
        if how.is_pattern and (how.method != "auto" or how.max_proposals or how.timeout):
            raise ArgumentError("--surface and --spacing take no --method and no budget.")
        if isinstance(count := _number_or_text(n), str):
            if how.is_pattern:
                raise ArgumentError(f"-n must be a whole number such as 1000 or 1e6, not {n!r}.")
            return self.finish(self._by_column(count, how))
        if how.per != 1:
            raise ArgumentError("--per scales a column of counts, so -n must name one.")
        whole = None if count is None else whole_number(count, "-n")
        if how.is_pattern:
            return self.finish(self._pattern(whole, how))
        assert whole is not None
        region = self.region()
        options: dict[str, Any] = {"density": self.density, **how.options}
        if self.output is not None and should_stream(self.output, whole, region):
            sampler = gs.Sampler(region, expected=whole, **options)
            return self._show(stream_to(self.output, sampler, whole, self.seed))
        return self.finish(gs.sample(region, whole, rng=self.seed, **options))

    def _pattern(self, count: int | None, how: Sampling) -> Samples:
        shape = self.shape.surface(how.solid) if how.surface else self.region()
        if how.spacing is None:
            assert count is not None
            return gs.sample_surface(
                shape, count, density=self.density, solid=how.solid, rng=self.seed
            )
        if self.density is not None:
            raise ArgumentError("--spacing takes no --density. Give the spacing as a formula.")
        radius = None if how.spacing == "auto" else _number_or_text(how.spacing)
        return gs.poisson_disk(
            shape,
            radius,
            n=count,
            surface=how.surface,
            solid=how.solid,
            periodic=how.periodic,
            rng=self.seed,
        )

    def volume(
        self, rtol: float | None, method: str, max_proposals: float | None, timeout: float | None
    ) -> None:
        region = self.region()
        report = volume_report(
            region,
            rtol=rtol,
            method=method,
            max_proposals=max_proposals,
            timeout=timeout,
            workers=None,
            rng=self.seed,
        )
        fields = report.to_dict()
        if self.as_json:
            typer.echo(json.dumps(fields["volume"] | fields))
        else:
            typer.echo(report.volume if self.quiet else report)
        if self.picture.is_wanted:
            way: Any = "walk" if report.method == "walk" else "auto"
            self.picture.draw(gs.sample(region, 10_000, method=way, rng=self.seed))

    def finish(self, samples: Samples) -> None:
        """Write the points, and print the report."""
        if self.output is not None:
            write_to(self.output, as_cloud(samples))
        self._show(samples)

    def _show(self, samples: Samples) -> None:
        if self.as_json:
            typer.echo(json.dumps(samples.report.to_dict()), err=self.output == "-")
        elif not self.quiet:
            typer.echo(samples.report, err=self.output == "-")
        self.picture.draw(samples)

    def _by_column(self, name: str, how: Sampling) -> Samples:
        per = positive(how.per, "--per", ArgumentError)
        features = self.shape.with_column(name)
        crs = None if features.crs is None else Crs.of(features.crs)
        if crs is not None and self.shape.planar:
            crs = crs.as_planar()
        self._check_output(2, crs is not None)
        sizes = features.columns[name]
        return sample_rows(
            features.geometry, crs, sizes, per, self.density, self.seed, **how.options
        )

    def _check_output(self, dim: int, has_crs: bool) -> None:
        if self.output is None or self.output == "-":
            return
        self._check_not_input(check_target(self.output, dim, has_crs))

    def _check_not_input(self, path: Path | str | None) -> None:
        inputs = (self.shape.text, self.density or "")
        if path is not None and any(_is_same(Path(path).expanduser(), name) for name in inputs):
            raise FileError(f"{path} is the input. Write to another file.")


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _is_same(target: Path, name: str) -> bool:
    try:
        return target.samefile(Path(name).expanduser())
    except (OSError, RuntimeError):  # a formula, or a new file
        return False

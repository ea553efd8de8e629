"""The work of `pack`, `deposit` and `coat`."""

import re
from dataclasses import dataclass
from typing import Any

import typer

import geosample as gs
from geosample.cli.jobs import CommandJob
from geosample.cli.options import number_or_text, wrapped_axes
from geosample.cli.streaming import write_to
from geosample.errors import ArgumentError, BudgetError
from geosample.films.faces import flux_as_cloud
from geosample.io.point_formats import output_suffixes, point_format
from geosample.io.write.formats import check_target


@dataclass(frozen=True, kw_only=True)
class Particles:
    """The options of the three commands. A command leaves those that it lacks at their defaults."""

    n: Any
    periodic: bool
    wrap: str | None = None
    equilibrate: bool = False
    radius: float | None = None
    sieve: str | None = None
    fraction: str | None = None
    grain: list[str] | None = None
    orientation: str | None = None
    spread: float | None = None
    gap: float = 0
    existing: list[str] | None = None
    surface: bool = False
    sticking: str = "1"
    source: str | None = None
    direction: str | None = None
    cosine: str | None = None
    monolayer: bool = False
    flux: str | None = None

    def pack(self, job: CommandJob) -> None:
        fraction: Any = number_or_text(self.fraction)
        may_follow = bool(self.grain) or (fraction is not None and self.n is not None)
        sizes = self._sizes(job, may_follow)
        for path in (*(self.existing or ()), *(self.grain or ())):
            job.check_not_input(job.output, path)
        if self.spread is not None and self.orientation is None:
            raise ArgumentError("--spread is about an axis, so it needs --orientation.")
        orientation: Any = self.orientation and (
            _numbers_or_text(self.orientation),
            self.spread or 0,
        )
        shape = job.shape.surface() if self.surface else job.region()
        dim = getattr(shape, "dim", 3)
        try:
            packing = gs.pack(
                shape,
                sizes,
                n=self.n,
                fraction=fraction,
                grain=[_grain_from(text, dim) for text in self.grain or ()] or None,
                orientation=orientation,
                gap=self.gap,
                existing=self.existing or None,
                density=job.density,
                surface=self.surface,
                equilibrate=self.equilibrate,
                periodic=wrapped_axes(self.periodic, self.wrap, dim),
                **job.options,
            )
        except BudgetError as error:
            if fraction is not None and job.output is not None and error.samples is not None:
                job.write(error.samples)
                typer.echo(f"The densest packing found was written to {job.output}.", err=True)
            raise
        job.finish(packing)

    def deposit(self, job: CommandJob) -> None:
        has_source = any(flag is not None for flag in (self.source, self.direction, self.cosine))
        options: dict[str, Any] = self._options(job) | {"monolayer": self.monolayer}
        options |= {"source": self._source(job)} if has_source else {"density": job.density}
        sizes, region = self._sizes(job), job.region()
        options["periodic"] = wrapped_axes(self.periodic, self.wrap, region.dim)
        job.finish(gs.deposit(region, sizes, self.n, **options))

    def coat(self, job: CommandJob) -> None:
        source = self._source(job)
        if self.flux is not None:
            entry = point_format(self.flux)
            if entry is None or not entry.names_columns or job.is_one_of_many:
                suffixes = output_suffixes(named_only=True)
                raise ArgumentError(f"--flux takes one shape, and a file in {suffixes}.")
            job.check_not_input(check_target(self.flux, 3, has_crs=False), job.output)
        film = gs.coat(job.shape.surface(), self.n, source=source, **self._options(job))
        job.finish(film)
        if self.flux is not None:
            write_to(self.flux, flux_as_cloud(film))

    def _options(self, job: CommandJob) -> dict[str, Any]:
        return {
            "sticking": number_or_text(self.sticking),
            "periodic": self.periodic,
            **job.options,
        }

    def _sizes(self, job: CommandJob, may_follow: bool = False) -> Any:
        given = (self.radius is not None) + (self.sieve is not None)
        if given == 2 or not (given or may_follow):
            raise ArgumentError("Give the sizes by either --radius or --sieve.")
        job.check_not_input(job.output, self.sieve)
        return self.radius if self.sieve is None else gs.Sieve.from_file(self.sieve)

    def _source(self, job: CommandJob) -> gs.Source:
        job.check_not_input(job.output, self.source)
        where = self.source or "top"
        cosine: Any = number_or_text(self.cosine)
        direction: Any = self.direction and _numbers_or_text(self.direction)
        return gs.Source(
            _numbers_or_text(where), direction=direction, cosine=cosine, density=job.density
        )


def _grain_from(text: str, dim: int) -> gs.Region | str:
    """A capsule or an ellipsoid by its sizes, which meet exactly, or else a file or a formula."""
    name, _, rest = text.partition(":")
    if name not in ("capsule", "ellipsoid"):
        return text
    sizes, form = _numbers_or_text(rest), "R,L" if name == "capsule" else "A,B,C"[: 2 * dim - 1]
    if isinstance(sizes, str) or len(sizes) != form.count(",") + 1:
        raise ArgumentError(f"--grain takes {name}:{form} with numbers here, not {text!r}.")
    return gs.Capsule(*sizes, dim=dim) if name == "capsule" else gs.Ellipsoid([0] * dim, sizes)


def _numbers_or_text(text: str) -> list[float] | str:
    try:
        return [float(word) for word in re.split(r"[,\s]+", text.strip(" []()"))]
    except ValueError:
        return text

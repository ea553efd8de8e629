"""The work of `pack` and `deposit`."""

from dataclasses import dataclass
from typing import Any

import typer

import geosample as gs
from geosample.cli.jobs import CommandJob
from geosample.cli.options import number_or_text, wrapped_axes
from geosample.cli.sources import SourceFlags, numbers_or_text
from geosample.errors import ArgumentError, BudgetError


@dataclass(frozen=True, kw_only=True)
class Particles(SourceFlags):
    """The options of the two commands. A command leaves those that it lacks at their defaults."""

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
    monolayer: bool = False

    def pack(self, job: CommandJob) -> None:
        fraction: Any = number_or_text(self.fraction)
        may_follow = bool(self.grain) or (fraction is not None and self.n is not None)
        sizes = self._sizes(job, may_follow)
        for path in (*(self.existing or ()), *(self.grain or ())):
            job.check_not_input(job.output, path)
        if self.spread is not None and self.orientation is None:
            raise ArgumentError("--spread is about an axis, so it needs --orientation.")
        orientation: Any = self.orientation and (
            numbers_or_text(self.orientation),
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
        options: dict[str, Any] = job.options | {"sticking": number_or_text(self.sticking)}
        options |= {"source": self.sources(job)} if self.given_flags else {"density": job.density}
        sizes, region = self._sizes(job), job.region()
        options["periodic"] = wrapped_axes(self.periodic, self.wrap, region.dim)
        job.finish(gs.deposit(region, sizes, self.n, monolayer=self.monolayer, **options))

    def _sizes(self, job: CommandJob, may_follow: bool = False) -> Any:
        given = (self.radius is not None) + (self.sieve is not None)
        if given == 2 or not (given or may_follow):
            raise ArgumentError("Give the sizes by either --radius or --sieve.")
        job.check_not_input(job.output, self.sieve)
        return self.radius if self.sieve is None else gs.Sieve.from_file(self.sieve)


def _grain_from(text: str, dim: int) -> gs.Region | str:
    """A capsule or an ellipsoid by its sizes, which meet exactly, or else a file or a formula."""
    name, _, rest = text.partition(":")
    if name not in ("capsule", "ellipsoid"):
        return text
    sizes, form = numbers_or_text(rest), "R,L" if name == "capsule" else "A,B,C"[: 2 * dim - 1]
    if isinstance(sizes, str) or len(sizes) != form.count(",") + 1:
        raise ArgumentError(f"--grain takes {name}:{form} with numbers here, not {text!r}.")
    return gs.Capsule(*sizes, dim=dim) if name == "capsule" else gs.Ellipsoid([0] * dim, sizes)

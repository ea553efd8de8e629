"""The work of `coat`, `flux` and `view-factors`."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import typer

import geosample as gs
from geosample.cli.jobs import CommandJob, ShapeArgument
from geosample.cli.options import number_or_text, wrapped_axes
from geosample.cli.sources import SourceFlags
from geosample.cli.streaming import write_to
from geosample.errors import ArgumentError
from geosample.io.point_formats import output_suffixes, point_format
from geosample.io.write.cloud import Cloud
from geosample.io.write.formats import check_target
from geosample.regions.convert import as_surface
from geosample.regions.surface import Surface
from geosample.results.flux import check_flux_target, face_integrals, face_middles
from geosample.results.pictures.backends import check_picture


@dataclass(frozen=True, kw_only=True)
class FilmFlags(SourceFlags):
    """The options of `coat` and `flux`."""

    n: float
    sticking: str
    periodic: bool
    wrap: str | None
    flux: str | None = None

    def coat(self, job: CommandJob) -> None:
        if self.flux is not None:
            entry = point_format(self.flux)
            if entry is None or not entry.names_columns or job.is_one_of_many:
                suffixes = output_suffixes(named_only=True)
                raise ArgumentError(f"--flux takes one shape, and a file in {suffixes}.")
            job.check_not_input(check_target(self.flux, 3, has_crs=False), job.output)
        film = self._run(gs.coat, job)
        job.finish(film)
        if self.flux is not None:
            write_to(self.flux, _landings_by_face(film))

    def tally(self, job: CommandJob) -> None:
        if job.picture.is_wanted:
            check_picture(job.picture.path)  # a still one, since nothing arrives in order
        if job.output not in (None, "-"):
            check_flux_target(job.output)
        film = self._run(gs.flux, job)
        if job.output == "-":
            write_to("-", film._cloud())
        elif job.output is not None:
            film.save(job.output)
        if job.as_json or not job.quiet:
            shares = [{"value": s.value, "stderr": s.stderr} for s in (film.landed, *film.by_part)]
            job.print_report(film, {"n": film.n, "landed": shares[0], "by_part": shares[1:]})
        if job.picture.is_wanted:
            film.plot(job.picture.path, show=job.picture.show)

    def _run(self, function: Any, job: CommandJob) -> Any:
        sources, shape = self.sources(job), job.shape.surface()
        return function(
            shape,
            self.n,
            source=sources,
            sticking=number_or_text(self.sticking),
            periodic=wrapped_axes(self.periodic, self.wrap, _dim_of(shape) if self.wrap else 3),
            **job.options,
        )


def _dim_of(shape: Any) -> int:
    surface = as_surface(shape)[0]
    return int(surface.vertices.shape[1] if isinstance(surface, Surface) else surface.dim)


def _landings_by_face(film: gs.Samples) -> Cloud:
    """A point at the middle of each face, with its flux."""
    surface = film._provenance.surface
    if film.flux is None or film.faces is None or surface is None:
        raise ArgumentError("Only a mesh or an outline has faces, and so a flux for each.")
    count = len(film.flux)
    columns = {"face": np.arange(count), "flux": film.flux, "area": face_integrals(surface)}
    columns["landings"] = np.bincount(film.faces, minlength=count)
    return Cloud(face_middles(surface), columns)


def print_view_factors(names: list[str], n: float, as_json: bool, **options: Any) -> None:
    """Between several shapes, or between the parts of one."""
    shapes = [ShapeArgument(name).surface() for name in names]
    factors = gs.view_factors(shapes if len(shapes) > 1 else shapes[0], n, **options)
    if as_json:
        typer.echo(json.dumps({name: array.tolist() for name, array in asdict(factors).items()}))
        return
    typer.echo(factors._table(names) if len(names) > 1 else factors)

"""The work of `grow`."""

from dataclasses import dataclass
from typing import Any

import geosample as gs
from geosample.cli.jobs import CommandJob
from geosample.cli.options import number_or_text, wrapped_axes
from geosample.cli.sources import SourceFlags
from geosample.films.growth.solids import check_solid_file


@dataclass(frozen=True, kw_only=True)
class GrowthFlags(SourceFlags):
    thickness: float
    spacing: float | None
    rays: float | None
    sticking: str
    periodic: bool
    wrap: str | None

    def grow(self, job: CommandJob) -> None:
        solid = job.region()
        if job.output is not None:
            check_solid_file(job.output, solid.dim)
        sticking: Any = number_or_text(self.sticking)
        film = gs.grow(
            solid,
            self.thickness,
            source=self.sources(job),
            sticking=sticking,
            periodic=wrapped_axes(self.periodic, self.wrap, solid.dim),
            spacing=self.spacing,
            rays=self.rays,
            **job.options,
        )
        if job.output is not None:
            film.save(job.output)
        if job.as_json or not job.quiet:
            job.print_report(film.report, film.report.to_dict())
        if job.picture.is_wanted:
            film.plot(job.picture.path, show=job.picture.show)

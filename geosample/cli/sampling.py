"""The work of `sample`."""

from dataclasses import dataclass
from typing import Any

import geosample as gs
from geosample._checks import positive, whole_number
from geosample.cli.jobs import CommandJob
from geosample.cli.options import number_or_text, wrapped_axes
from geosample.cli.streaming import should_stream, stream_to
from geosample.errors import ArgumentError
from geosample.io.crs import Crs
from geosample.io.point_formats import point_format
from geosample.results.samples import Samples


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The options of `sample` that say how the points are drawn."""

    n: str | None  # a number, or the column of a map that has one for each row
    method: Any
    surface: bool
    solid: bool
    visible: bool
    spacing: str | None
    geodesic: bool
    lattice: str | None
    jitter: float
    signed_distance: bool
    stable: bool
    periodic: bool
    wrap: str | None
    per: float
    max_proposals: float | None
    relax: bool

    def __post_init__(self) -> None:
        if (self.relax or self.geodesic) and self.spacing is None and self.n is not None:
            object.__setattr__(self, "spacing", "auto")
        by_column = isinstance(number_or_text(self.n), str)
        faults = {
            "Say how many points with -n, or how far apart with --spacing.": (
                self.n is None and self.spacing is None and self.lattice is None
            ),
            "--periodic or --wrap wraps distances, so it needs --spacing.": (
                (self.periodic or self.wrap) and self.spacing is None
            ),
            "--geodesic measures along a surface, so it needs --surface.": (
                self.geodesic and not self.surface
            ),
            "--solid chooses which surface is meant, so it needs --surface.": (
                self.solid and not self.surface
            ),
            "--visible chooses a part of the surface, so it needs --surface.": (
                self.visible and not self.surface
            ),
            "--surface, --spacing and --lattice take no --method.": (
                self._is_pattern and self.method != "auto"
            ),
            "--spacing and --lattice take no --max-proposals. Limit them with --timeout.": (
                self.max_proposals and (self.spacing is not None or self.lattice is not None)
            ),
            "--lattice fills the shape, so it takes no -n, --surface or --periodic.": (
                self.lattice is not None and (self.n or self.surface or self.periodic)
            ),
            f"-n must be a whole number such as 1000 or 1e6, not {self.n!r}.": (
                by_column and (self._is_pattern or self.signed_distance)
            ),
            "--stable takes no --lattice, no --jitter and no column of counts.": (
                self.stable and (self.lattice is not None or self.jitter or by_column)
            ),
            "--relax moves blue noise, so it takes no --lattice.": (
                self.relax and self.lattice is not None
            ),
            "--per scales a column of counts, so -n must name one.": (
                self.per != 1 and not by_column
            ),
        }
        for message in filter(faults.get, faults):
            raise ArgumentError(message)

    @property
    def _is_pattern(self) -> bool:
        return self.surface or self.spacing is not None or self.lattice is not None

    def _sampler_options(self, job: CommandJob) -> dict[str, Any]:
        return {"method": self.method, "max_proposals": self.max_proposals, "timeout": job.timeout}

    def __call__(self, job: CommandJob) -> None:
        entry = point_format(job.output or "")
        if self.signed_distance and entry and not entry.names_columns:
            raise ArgumentError(f"{job.output} has no room for the distances. Use .npz or .csv.")
        if isinstance(number := number_or_text(self.n), str):
            return job.finish(self._moved(self._by_column(job, number), job))
        count: Any = None if number is None else whole_number(number, "-n")
        is_solid = self.solid or not self.surface
        shape = job.region() if is_solid else job.shape.surface()
        options: dict[str, Any] = {"density": job.density, "stable": self.stable, **job.options}
        if self.visible:
            options["visible"] = True
        samples: Samples
        if self.lattice is not None:
            samples = self._lattice(job, shape)
        elif self.spacing is not None:
            radius = None if self.spacing == "auto" else number_or_text(self.spacing)
            periodic = wrapped_axes(self.periodic, self.wrap, getattr(shape, "dim", 3))
            options |= {"surface": self.surface, "solid": self.solid, "periodic": periodic}
            options |= {"geodesic": self.geodesic, "relax": self.relax}
            samples = gs.poisson_disk(shape, radius, n=count, **options)
        elif self.surface:
            options |= {"solid": self.solid, "max_proposals": self.max_proposals}
            samples = gs.sample_surface(shape, count, **options)
        elif self._can_stream(job, count, shape):
            sampler = gs.Sampler(
                shape, expected=count, density=job.density, **self._sampler_options(job)
            )
            return job.show(stream_to(str(job.output), sampler, count, job.seed, job.column_names))
        else:
            samples = gs.sample(shape, count, **options | self._sampler_options(job))
        if self.lattice is None:
            samples = self._moved(samples, job)
        if self.signed_distance:
            region = shape if is_solid else job.region()
            samples = samples.with_data(signed_distance=region.signed_distance(samples.points))
        return job.finish(samples)

    def _can_stream(self, job: CommandJob, count: int, region: gs.Region) -> bool:
        is_plain = not (self.jitter or self.signed_distance or self.stable)
        return is_plain and job.output is not None and should_stream(job.output, count, region)

    def _moved(self, samples: Samples, job: CommandJob) -> Samples:
        return samples.jitter(self.jitter, rng=job.seed) if self.jitter else samples

    def _lattice(self, job: CommandJob, region: gs.Region) -> Samples:
        """--lattice gives the spacing, or else the kind beside a --spacing."""
        kind: Any = self.lattice
        spacing = number_or_text(self.spacing)
        if spacing is None:
            kind, spacing = "cubic", number_or_text(kind)
        if not isinstance(spacing, float) or job.density is not None:
            raise ArgumentError(
                "Give --lattice 0.1, or --lattice close --spacing 0.1, and no --density."
            )
        return gs.lattice(region, spacing, kind=kind, jitter=self.jitter, **job.options)

    def _by_column(self, job: CommandJob, name: str) -> Samples:
        from geosample.sampling.maps.rows import sample_rows

        per = positive(self.per, "--per", ArgumentError)
        features = job.shape.with_column(name)
        crs = None if features.crs is None else Crs.of(features.crs)
        if crs is not None and job.shape.planar:
            crs = crs.as_planar()
        job.check_output(2, crs is not None)
        sizes = features.columns[name]
        return sample_rows(
            features.geometry, crs, sizes, per, job.density, job.seed, **self._sampler_options(job)
        )

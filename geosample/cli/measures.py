"""The work of `volume`, `integrate` and `voxelize`."""

from dataclasses import dataclass
from typing import Any

import geosample as gs
from geosample.cli.jobs import CommandJob
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.io.columns import ORIENTATION
from geosample.io.write.voxels import check_voxel_target
from geosample.regions.base import Region
from geosample.results.export import Instancing
from geosample.sampling.volume.measure import volume_report


def print_volume(
    job: CommandJob, rtol: float | None, method: str, max_proposals: float | None
) -> None:
    region = job.region()
    report = volume_report(region, rtol, method, max_proposals, **job.options)
    fields = report.to_dict()
    job.print_report(report.volume if job.quiet else report, fields["volume"] | fields)
    if job.picture.is_wanted:
        sampled_by: Any = "walk" if report.method == "walk" else "auto"
        job.picture.draw(gs.sample(region, 10_000, method=sampled_by, rng=job.seed), Instancing())


@dataclass(frozen=True, kw_only=True)
class Integration:
    """The options of `integrate`."""

    functions: list[str]
    surface: bool
    solid: bool
    rtol: float
    max_proposals: float | None

    def __call__(self, job: CommandJob) -> None:
        if self.solid and not self.surface:
            raise ArgumentError("--solid chooses which surface is meant, so it needs --surface.")
        shape = job.shape.surface() if self.surface and not self.solid else job.region()
        names = [function.strip() for function in self.functions]
        options = {name: value for name, value in vars(self).items() if name != "functions"}
        estimates = gs.integrate(names, shape, **options, **job.options)
        pairs, width = list(zip(names, estimates, strict=True)), max(map(len, names))
        lines = [str(each) if job.quiet else f"{name:<{width}}  {each}" for name, each in pairs]
        rows = [{"function": name, "value": e.value, "stderr": e.stderr} for name, e in pairs]
        job.print_report("\n".join(lines), {"integrals": rows})


def save_voxels(job: CommandJob, spacing: float, spheres: str | None) -> None:
    job.check_not_input(check_voxel_target(str(job.output), dim=3), spheres)
    region = job.shape.region()
    if spheres is not None:
        region = _pores(region, spheres)
    mask = region.voxelize(spacing)
    mask.save(str(job.output))
    shape, share = mask.array.shape, float(mask.array.mean())
    if job.as_json or not job.quiet:
        table = f"{' x '.join(map(str, shape))} voxels, of which {share:.2%} are inside"
        job.print_report(table, {"voxels": shape, "origin": mask.origin.tolist(), "inside": share})


def _pores(container: Region, path: str) -> Region:
    bed = gs.as_samples(path)
    if ORIENTATION in bed.point_data:
        raise ArgumentError(f"{path} holds grains without their shapes. Use bed.to_region().")
    spheres, (lower, upper) = bed.to_region(), container.bounds
    slack = 1e-6 * (upper - lower)
    if bed.periodic is None and (spheres.bounds[1] > upper + slack).any():
        warn(
            f"The spheres reach out of the shape, and {path} has no period, so none comes back in "
            "at the other side. Save a periodic bed as .npz, which keeps that.",
            GeosampleWarning,
        )
    return container - spheres

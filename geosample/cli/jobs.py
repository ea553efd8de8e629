"""The work behind the commands: from a shape's name to points in a file."""

import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geosample._arrays import positive, whole_number
from geosample.errors import ArgumentError, FileError
from geosample.io.crs import Crs
from geosample.io.formats import write_csv
from geosample.io.maps import Features
from geosample.io.read import is_shape_path, read_shape
from geosample.io.write import check_target
from geosample.regions import Implicit, Region, load
from geosample.sampling import Report, Samples, sample
from geosample.sampling.rows import sample_rows


@dataclass(frozen=True)
class Source:
    shape: str
    fill: Any
    planar: bool
    layer: str | None

    def region(self) -> Region:
        if not is_shape_path(self.shape):
            return Implicit(self.shape)
        return load(self.shape, fill=self.fill, planar=self.planar, layer=self.layer)

    def with_column(self, name: str) -> Features:
        features = read_shape(self.shape, self.layer) if is_shape_path(self.shape) else None
        if isinstance(features, Features) and name in features.columns:
            return features
        columns = ", ".join(map(repr, getattr(features, "columns", ())))
        others = f", or one of the map's columns ({columns})" if columns else ""
        raise ArgumentError(f"-n must be a whole number such as 1000 or 1e6{others}, not {name!r}.")


@dataclass(frozen=True)
class Job:
    source: Source
    output: str | None
    density: str | None
    method: Any
    seed: int | None
    max_proposals: float | None
    timeout: float | None

    def run(self, n: str, per: float) -> Report:
        """Draw and write `n` points, or as many in each row of a map as its column `n` says."""
        self._check_output(dim=1, has_crs=False)  # what can be told before a large file is read
        try:
            count = float(n)
        except ValueError:
            samples = self._by_column(n, positive(per, "--per", ArgumentError))
        else:
            if per != 1:
                raise ArgumentError("--per scales a column of counts, so -n must name one.")
            count, region = whole_number(count, "-n"), self.source.region()
            self._check_output(region.dim, region._crs is not None)
            samples = sample(
                region,
                count,
                density=self.density,
                method=self.method,
                max_proposals=self.max_proposals,
                timeout=self.timeout,
                rng=self.seed,
            )
        if self.output == "-":
            write_csv(sys.stdout.buffer, samples._cloud)
            sys.stdout.flush()
        elif self.output is not None:
            samples.save(self.output)
        return samples.report

    def _by_column(self, name: str, per: float) -> Samples:
        features = self.source.with_column(name)
        crs = None if features.crs is None else Crs.of(features.crs)
        if crs is not None and self.source.planar:
            crs = crs.as_planar()
        self._check_output(2, crs is not None)
        sizes = [
            math.floor(size / per + 0.5)
            if per != 1 and isinstance(size, int | float) and 0 <= size < math.inf
            else size
            for size in features.columns[name]
        ]
        return sample_rows(features.geometry, crs, sizes, self.density, self.method, self.seed)

    def _check_output(self, dim: int, has_crs: bool) -> None:
        if self.output is None or self.output == "-":
            return
        target = check_target(self.output, dim, has_crs)
        if any(_is_same(target, name) for name in (self.source.shape, self.density or "")):
            raise FileError(f"{target} is the input. Write the points to another file.")


def _is_same(target: Path, name: str) -> bool:
    try:
        return target.samefile(Path(name).expanduser())
    except (OSError, RuntimeError):  # a formula, or a new file
        return False

"""`Samples` as the writers and the pictures take them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geosample.errors import ArgumentError
from geosample.io.columns import NORMALS
from geosample.io.point_formats import PointFormat, instancing_suffixes
from geosample.io.write.cloud import Cloud
from geosample.io.write.instances import Instances
from geosample.results.instances.frames import instance_rotations, instance_scales
from geosample.results.pictures.styles import up_axis
from geosample.results.point_data import Column

if TYPE_CHECKING:
    from geosample.results.samples import Samples


@dataclass(frozen=True)
class Instancing:
    """The arguments of `save` and `plot` that say what stands on the points, and how."""

    instances: Any = None
    scale: ArrayLike = 1
    align: ArrayLike = 1
    up: str | None = None

    @property
    def is_posed(self) -> bool:
        """Whether a scale or an alignment was asked for."""
        return not all(np.isscalar(value) and value == 1 for value in (self.scale, self.align))

    def check_posed_has_models(self) -> None:
        if self.is_posed and self.instances is None:
            raise ArgumentError("scale and align place instances. Give instances= too.")

    def check_format(self, entry: PointFormat | None) -> None:
        """Raise if the format has no use for these. None stands for standard output."""
        if entry is None or not entry.holds_instances:
            if self.instances is not None or self.is_posed or self.up is not None:
                raise ArgumentError(
                    f"instances, scale, align and up are for {instancing_suffixes()}. Other "
                    "formats hold only points and columns."
                )
        elif not entry.has_default_model:
            self.check_posed_has_models()

    def on(self, samples: "Samples", columns: Mapping[str, Column]) -> Instances:
        """What `transforms()` gives for the samples with those columns, and the models."""
        from geosample.results.instances.models import chosen_models

        axis = up_axis(samples._provenance.up if self.up is None else self.up)
        rotations = instance_rotations(columns, samples._anchors_now(), self.align, axis, rng=0)
        scales = instance_scales(columns, self.scale, len(samples))
        if self.instances is None and samples._grains is None:
            return Instances(rotations, scales, (), np.zeros(len(samples), np.int64))
        models, choices = chosen_models(self.instances, columns, len(samples), samples._grains)
        is_flat = samples._grains is not None and samples.points.shape[1] == 2
        is_flat = is_flat and not any(model.vertices[:, 2].any() for model in models)
        return Instances(rotations, scales, models, choices, is_flat)


def as_cloud(
    samples: "Samples",
    columns: str | Iterable[str] | None = None,
    instancing: Instancing | None = None,
) -> Cloud:
    """The samples as the writers take them. `columns` is as in `Samples.save`."""
    instancing = instancing or Instancing()
    has_models = instancing.instances is not None or samples._grains is not None
    cloud = Cloud(
        samples.points,
        samples.point_data,
        samples.crs,
        samples.report.bounds,
        samples.periodic,
        supplied=samples._supplied_names(),
        up="xyz"[up_axis(samples._provenance.up if instancing.up is None else instancing.up)],
        has_models=has_models,
        bodies=None if samples._grains is None else cache(lambda: samples._grain_bed().bodies()),
        is_stipple=samples._provenance.is_stipple,
        paper=samples._provenance.paper,
    ).select(columns)
    placing = samples._all_columns()
    if not has_models:
        for name in {NORMALS, "radius"} - cloud.data.keys():  # which may have gaps
            placing.pop(name, None)
    return replace(cloud, instances=cache(partial(instancing.on, samples, placing)))

"""From a region to points: the cover, its envelope, the draw loop and the report."""

from geosample.sampling.estimate import Estimate
from geosample.sampling.raster import Raster
from geosample.sampling.report import Report
from geosample.sampling.rows import sample_points
from geosample.sampling.sampler import Sampler, sample
from geosample.sampling.samples import Samples
from geosample.sampling.volumes import volume

__all__ = [
    "Estimate",
    "Raster",
    "Report",
    "Sampler",
    "Samples",
    "sample",
    "sample_points",
    "volume",
]

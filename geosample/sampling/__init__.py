"""From a region to points. A `Sampler` runs a `Plan` on the draw loop."""

from geosample.results.released import keep_old_paths

keep_old_paths(__name__)

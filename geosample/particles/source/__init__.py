"""Where particles start, and in which direction they fly."""

from geosample.particles.source.emitter import WHOLE_RUN, Emitter, Rays, Stretch
from geosample.particles.source.options import Source, Sources, as_sources

__all__ = ["WHOLE_RUN", "Emitter", "Rays", "Source", "Sources", "Stretch", "as_sources"]

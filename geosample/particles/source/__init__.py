"""Where particles start, and in which direction they fly."""

from geosample.particles.source.emitter import Emitter, Rays
from geosample.particles.source.options import Source, Sources, as_sources

__all__ = ["Emitter", "Rays", "Source", "Sources", "as_sources"]

"""Hit-and-run: many Markov chains side by side, for regions that hit-and-miss can't find."""

from geosample.sampling.walk.multiphase import volume_by_walk
from geosample.sampling.walk.source import Walk, WalkSource, prepare_walk, within_timeout

__all__ = ["Walk", "WalkSource", "prepare_walk", "volume_by_walk", "within_timeout"]

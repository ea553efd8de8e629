"""Patterns: points on surfaces, blue noise, packing, deposition and Poisson processes."""

from geosample.patterns.blue_noise import poisson_disk
from geosample.patterns.deposition import deposit
from geosample.patterns.packing import pack
from geosample.patterns.poisson import poisson_process
from geosample.patterns.surfaces import sample_surface

__all__ = ["deposit", "pack", "poisson_disk", "poisson_process", "sample_surface"]

"""Point patterns other than a fixed number of independent points."""

from geosample.patterns.poisson import poisson_process

__all__ = ["poisson_process"]

"""From triangles as people have them to a closed surface, whose winding number is an integer."""

from geosample.regions.repair.mend import mended

__all__ = ["mended"]

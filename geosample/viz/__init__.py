"""Pictures of points in their region, by pyvista in 3-D and by matplotlib otherwise."""

from geosample.viz.backends import check_picture, draw
from geosample.viz.scene import Scene

__all__ = ["Scene", "check_picture", "draw"]

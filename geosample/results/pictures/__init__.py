"""Pictures of points in their region, by pyvista in 3-D and by matplotlib otherwise."""

"""Files to trimesh, shapely and NumPy objects, and arrays to files."""

"""Densities on a region: formulas, functions, rasters, and true area on the globe."""

"""Beds of spheres or grains: their shapes, their periodic images, and the region that they fill."""

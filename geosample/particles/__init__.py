"""Solid spheres in a container: packing and deposition."""

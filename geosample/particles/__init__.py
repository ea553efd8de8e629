"""Solid spheres: packing and deposition in a container, and the sources that they fall from."""

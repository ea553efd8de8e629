"""Independent points on a surface."""

"""The kinds of region: primitives, formulas and functions, meshes, polygons and masks."""

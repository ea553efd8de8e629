"""Sheets: the surfaces that a region's boundary is cut from.

A region names sheets that hold all of its boundary, and may reach beyond it. `regions.boundary`
then trims them by the region's own membership test, so that one rule serves every mix of shapes.
"""

"""Repair: from a triangle soup to a closed surface, and the check of which polygons need one."""

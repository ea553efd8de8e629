"""Regions: membership tests that can also judge whole cells. Start at `protocol`."""

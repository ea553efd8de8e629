"""Volumes to a stated error."""

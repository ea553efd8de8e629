"""The data that a model carries, and its values at points."""

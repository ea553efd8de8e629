"""Shapes with closed forms: their inequalities, support function, volume and uniform points."""

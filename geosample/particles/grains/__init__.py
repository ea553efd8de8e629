"""Packings of grains of any shape, by random addition or to a fraction.

To the kernels, a grain is a set of balls swept over a *core*, which is a segment, an ellipsoid or
nothing. So a capsule is one ball on a segment, and an ellipsoid is a core with a ball of radius 0.
Any shape that is none of these is replaced by a *stand-in*: balls that together enclose it. A gap
between grains adds half of itself to every ball.

Walls are asked only about balls, so they meet each grain's *cover*: balls that enclose it closely.
Points are `(n, 3)` in the frame of a `Container`, and rotations are quaternions, in the plane too.
"""

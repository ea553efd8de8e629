"""Dart throwing to saturation: random sequential addition, for blue noise and for packing.

Darts fall uniformly on active cells, which hold every place where one could still land. Between
rounds the cells are cut smaller, and those that a single ball covers are dropped, until none is
left (Ebeida and others, "A simple algorithm for maximal Poisson-disk sampling in high dimensions",
2012). Inside this package every point has three coordinates, and arrays of them are `(n, 3)`.

`throw` runs the rounds, by the `rules`. Each makes a `sweep` over the `active_cells`, which cuts
them into `parts`, finds their `coverage` by their `neighbours`, and throws on what is uncovered.
The darts that survive their `collisions` with each other join the `balls`.
"""

"""A number of points in each row of a map."""

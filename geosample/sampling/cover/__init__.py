"""Hit-and-miss on a cover: a set that holds the region, under an envelope of the density."""

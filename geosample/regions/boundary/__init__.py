"""Questions about a region's boundary, answered for every kind of region."""

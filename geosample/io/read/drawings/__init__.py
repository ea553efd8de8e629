"""Reading drawings as planar areas."""

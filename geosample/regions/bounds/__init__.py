"""Finding a region's bounding box: by proof, by linear programming, or by probes."""

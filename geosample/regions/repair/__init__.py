"""From triangles as people have them to a closed surface, whose winding number is an integer."""

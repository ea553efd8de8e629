"""Files to meshes, geometries and arrays. Nothing here knows a `Region`."""

"""Models stood on points: their frames, and how those follow a mesh that moves."""

"""The register machine that runs a graph, on points and on intervals."""

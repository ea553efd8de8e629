"""Reading SVG: what a browser would paint."""

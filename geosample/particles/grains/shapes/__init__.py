"""From a region to the balls and the core that the packer takes it for."""

"""The boundary of any region: its surface, distances to it, offsets, and walls for balls."""

"""Free molecular flow: straight flights from a source, until each particle sticks or escapes."""

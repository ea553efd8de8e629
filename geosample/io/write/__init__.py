"""Points and their columns to files."""

"""What a pyvista dataset is made of: its blocks, their outer faces, and a table of their cells."""

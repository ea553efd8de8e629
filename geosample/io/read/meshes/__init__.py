"""Reading meshes.

These readers are our own because each must know what it passed over. General ones skip a line or
a feature that they can't read, which gives another shape with no word.
"""

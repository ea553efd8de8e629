"""Dense random packings.

Spheres start with overlaps. Slightly swollen, they are pushed apart as soft bodies until the true
ones are clear. This is the quench of O'Hern, Silbert, Liu and Nagel (2003), stopped early.
"""

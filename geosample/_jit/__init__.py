"""Making Numba's work shorter, and doing it only once. `_kernel` puts these parts together."""

"""Compiling the numerical kernels with Numba, loading them, and the interpolation that they share."""

"""The one numba set-up, and the primitives that kernels share."""

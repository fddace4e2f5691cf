"""Compile kernels before they are needed, by rehearsing on tiny inputs in several processes at once."""

"""Numerical kernels: arrays in, arrays out, and no knowledge of the domain classes."""

"""Loads the compiled kernels and runs them on threads."""

"""Stored repulsion integrals of higher shells on the 2-sphere, by Wigner's rotation matrices."""

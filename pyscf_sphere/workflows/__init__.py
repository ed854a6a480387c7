"""Workflows of many calculations: the optimisation of a basis, and sweeps over molecules."""

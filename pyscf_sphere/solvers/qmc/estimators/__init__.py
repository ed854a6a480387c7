"""Quantities that Monte Carlo averages over its walkers, beside the energy."""

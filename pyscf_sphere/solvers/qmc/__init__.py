"""Variational and diffusion Monte Carlo. docs/monte_carlo.md is the manual."""

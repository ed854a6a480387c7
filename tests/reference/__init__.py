"""Figures to test against, each with its source and units."""

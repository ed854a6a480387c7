"""Integrals on the unit sphere; `engines.choose_engine` is the way in."""

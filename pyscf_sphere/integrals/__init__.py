"""Integrals on the unit sphere; `provider.make_provider` is the way in."""

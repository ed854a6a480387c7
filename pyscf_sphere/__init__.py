"""Electrons on a D-sphere, for PySCF."""

__version__ = "0.1.0"

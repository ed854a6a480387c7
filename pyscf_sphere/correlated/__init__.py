"""Mixins that suit PySCF's post-SCF solvers to any energy scale. `adapt.py` puts them on."""

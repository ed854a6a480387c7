"""Kohn-Sham on a sphere: the mean fields, their functionals and their grids."""

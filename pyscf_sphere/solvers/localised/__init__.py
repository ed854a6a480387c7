"""Hartree-Fock for Wigner molecules, from one localised orbital a site. `solver` is the way in."""

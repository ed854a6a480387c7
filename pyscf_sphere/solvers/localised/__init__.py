"""Hartree-Fock for Wigner molecules, by direct minimisation over one localised orbital a site.

`minimiser` has the algorithm. `grid` and `sparse` are its two ways to evaluate the energy, and
`canonical` makes the canonical orbitals from the result.
"""

"""Integrals as exact sums over harmonics:  (ab|cd) = Σ_nK w_n ⟨ab|Y_nK⟩ ⟨Y_nK|cd⟩.

This is Eq. (15) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014), between any two
products.
"""

"""Integrals as exact sums over harmonics:  (ab|cd) = Σ_nK w_n ⟨ab|Y_nK⟩ ⟨Y_nK|cd⟩."""

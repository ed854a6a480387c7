"""Exact diagonalisation in sectors of angular momentum, spin and parity.

    shells, multipoles    the orbitals |l m>, and the matrices of harmonics between them
    operators             H, L² and S², each as a one-electron and a two-electron part
    terms                 which terms (L, S, parity) exist, and how many levels each has
    labels, determinants  the determinants of one sector, and their addresses
    pairs                 the pairs of orbitals, and the matrix of an operator among them
    subspace, product     an operator times a vector, without storing the operator
    request, memory       the subspaces that hold the wanted levels, and the memory that they take
    search, found         the lowest levels, and their terms
    state                 one eigenstate: its overlaps and expectation values
    real_states           eigenstates in real harmonics, as trial functions for Monte Carlo
    landau_levels         the shells and the Hamiltonian of Haldane's sphere
    jack, entanglement    model states and entanglement spectra of the quantum Hall effect

`same_spin` is full CI for any integrals, where angular momentum is not conserved.
"""

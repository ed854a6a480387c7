"""Full CI of electrons of one spin, for any integrals of real orbitals."""

"""Our own algorithms. They take a Hamiltonian and arrays, and none of PySCF's solver classes."""

"""`VMC` and `DMC`: the Monte Carlo solvers with the interface of a PySCF method."""

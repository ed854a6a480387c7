"""What the solvers of PySCF need. These are handed a molecule and never make one."""

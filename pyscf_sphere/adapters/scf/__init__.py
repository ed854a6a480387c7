"""Mean fields: guess, convergence, J and K, stability, fitting, chkfiles."""

"""A trial wave function as plain data, and the kernels that evaluate it and walk with it."""

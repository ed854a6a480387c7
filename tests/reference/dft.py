"""Two paired electrons of uniform density in the LDA, in hartree per electron.

Published: Gill and Loos, Theor. Chem. Acc. 131, 1069 (2012), Table 4.
"""

# dim, R, exchange, correlation, total
UNIFORM_PAIRS = [
    (2, 0.866025403784, -0.490070, -0.1028, 0.562),
    (2, 2.645751311065, -0.160413, -0.0593, 0.158),
    (3, 1.581138830084, -0.217762, -0.0437, 0.275),
]

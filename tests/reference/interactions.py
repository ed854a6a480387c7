"""The lowest three levels for interactions other than Coulomb's, in hartree.

Computed with a separate exact diagonalisation, whose Legendre coefficients came from quadrature.
The system is D = 2, n = 3, spin = 1 and r_s = 5, in harmonics up to lmax = 4.
"""

TERMS = ["2Po", "4Pe", "2De"]
LEVELS = {
    ("coulomb", 0.5): [0.319864997, 0.3465226003, 0.3727591828],
    ("yukawa", 4): [0.1923502219, 0.2150168499, 0.2447701154],
    ("softened", 2): [0.5264642818, 0.5529926566, 0.578798461],
    ("erf", 0.3): [0.5362154906, 0.5661341633, 0.5886700551],
}

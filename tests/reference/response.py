"""Multipole polarisabilities of a model of the pi shell of C60, in atomic units.

Computed by dense linear response with PySCF's matrices A and B, on release c22d4ae. The system is
D = 2, n = 50 and R = 6.7, in harmonics up to lmax = 7, and RKS has the default functional.
"""

FREQUENCIES = [0, 0.05]
POLARISABILITIES = {
    ("RHF", 1): [296.005605, 302.726255],
    ("RHF", 2): [12160.3421, 12301.7246],
    ("RKS", 1): [298.279271, 305.104753],
    ("RKS", 2): [12516.7198, 12670.259],
}

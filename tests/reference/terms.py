"""The lowest level of each term on the 2-sphere, in hartree, by (electrons, r_s), ascending.

Computed by a separate program: exact diagonalisation in the harmonics up to lmax = 5 to 8, fitted
in the powers -2, -3 and -4 of lmax + 1. Two such fits differ by at most 1.2e-4 of n times the
energy scale.
"""

BASIS_LIMIT = {
    (3, 1): {"2Po": 4.173337, "4Pe": 5.0996278, "2De": 5.516991, "2Se": 5.9465328},
    (3, 5): {"2Po": 0.5571822, "4Pe": 0.577912, "2De": 0.6087778, "2Do": 0.6532826},
    (3, 20): {"2Po": 0.1181155, "4Pe": 0.118973, "2De": 0.1211771, "2Do": 0.1235174},
    (4, 1): {
        "3Pe": 6.8343065,
        "1De": 7.0037896,
        "1Se": 7.251183,
        "5So": 7.3462451,
        "3Do": 7.7584163,
    },
    (4, 5): {
        "5So": 0.9641289,
        "3Pe": 0.9649286,
        "1De": 0.9812354,
        "3Do": 0.9964331,
        "1Se": 1.0054257,
    },
    (4, 20): {
        "5So": 0.2101326,
        "3Pe": 0.2109304,
        "1De": 0.2125821,
        "3Do": 0.2128871,
        "1Do": 0.2132849,
    },
}

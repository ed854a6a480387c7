"""Exact and Monte Carlo energies."""

DATA = {
    "spherium": {
        "source": "published: Loos, Gill, Phys. Rev. A 79, 062517 (2009)",
        "system": "D = 2, two paired electrons; exact, Eh, total",
        "R": [1, 100],
        "energy": [0.852781065, 0.005487412],
    },
    "ring": {
        "source": "published: Loos, Ball, Gill, J. Chem. Phys. 140, 18A524 (2014), Table II",
        "system": (
            "D = 1, all spins up, antiperiodic for even n; exact, mEh per electron below "
            "uniform_hf of ring.py. The last digit is uncertain"
        ),
        "rs": [1, 5, 20, 100],
        "n": {
            "3": [15.346, 9.369, 4.03, 1.083],
            "5": [18.444, 10.947, 4.636, 1.237],
            "10": [20.386, 11.857, 4.973, 1.32],
        },
    },
    "low_density": {
        "source": "computed: full CI in harmonics",
        "system": "D = 2, all spins up, r_s = 100; exact, mEh, total",
        "n": {"2": 7.993055, "3": 21.589046, "4": 39.102048},
    },
    "high_density": {
        "source": "published: Loos, Bressanini, J. Chem. Phys. 142, 214112 (2015)",
        "system": (
            "D = 2, all spins up, r_s = 1; Eh per electron. Full CI approaches these from above. "
            "Fixed-node energies may lie a little higher"
        ),
        "n": {"2": 1.46518985, "3": 1.699872, "4": 1.836556},
    },
    "nodeless": {
        "source": (
            "computed: a separate diffusion Monte Carlo program, extrapolated to zero time step, "
            "which gives spherium at R = 100 to all digits"
        ),
        "system": "D = 2, no determinant, r_s = 100; mEh, total, and one standard error",
        "n": {
            "4": [39.101, 0.0004],
            "6": [85.558, 0.001],
            "8": [144.572, 0.001],
            "12": [292.829, 0.002],
            "24": [930.236, 0.004],
        },
    },
    "released": {
        "source": (
            "computed: the same program, the nodeless energy plus the gap from the decay of the "
            "sign, taken at one time step"
        ),
        "system": "D = 2, all spins up, r_s = 100; mEh, total, and one standard error",
        "n": {"6": [85.666, 0.002], "12": [292.839, 0.002]},
    },
    "glome_vmc": {
        "source": "published: Agboola, Knol, Gill, Loos, J. Chem. Phys. 143, 084114 (2015)",
        "system": (
            "D = 3, all spins up; variational, so upper bounds; mEh per electron, lists run over rs"
        ),
        "rs": [20, 100],
        "n": {
            "2": [23.928, 3.924],
            "4": [57.155, 10.461],
            "8": [110.614, 20.915],
            "13": [164.804, 31.767],
        },
    },
}

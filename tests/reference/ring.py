"""Same-spin electrons on the ring."""

DATA = {
    "system": "D = 1, all spins up; antiperiodic orbitals for even n",
    "uniform_hf": {
        "source": "published: Loos, Gill, J. Chem. Phys. 138, 164124 (2013)",
        "unit": "Eh per electron",
        "formula": ("(n^2-1)/n^2*pi^2/24/rs^2 + ((1/2-1/(8n^2))*(psi(n+1/2)-psi(1/2))-3/4)/rs"),
        "rs1": {
            "2": 0.808425,
            "3": 1.106282,
            "4": 1.285531,
            "5": 1.414213,
            "6": 1.514978,
            "7": 1.598,
            "8": 1.668711,
            "9": 1.730359,
            "10": 1.785044,
        },
        "exact_rs1": {"2": 0.797175219255, "3": 1.09093560781},
    },
    "hf_lowering_by_symmetry_breaking": {
        "source": "published: Rogers, Ball, Loos, Phys. Rev. B 93, 235114 (2016), Table I",
        "unit": "mEh per electron, below uniform_hf",
        "rs": [0.5, 1, 2, 5, 10, 15, 20, 50, 75, 100],
        "n": {
            "9": [0.0, 0.0, 2.685, 6.852, 6.226, 5.187, 4.392, 2.267, 1.628, 1.273],
        },
    },
    "fci": {
        "source": (
            "published: stored test output of HANDE (hande-qmc/hande, test_suite/fci/ringium)"
        ),
        "unit": "Eh, total",
        "n": 4,
        "radius": 3,
        "basis": "m = -7/2 .. 7/2",
        "reference_determinant": 1.80566523,
        "ground_state": 1.757851451969,
    },
}

"""Two electrons, and filled shells."""

DATA = {
    "spherium": {
        "source": "published: Loos, Gill, Phys. Rev. A 79, 062517 (2009)",
        "system": "D = 2, singlet; Eh, total; UHF leaves RHF at R = 3/2",
        "by_radius": [
            {"R": 0.1, "RHF": 10.0, "UHF": 10.0, "exact": 9.783873673},
            {"R": 1.0, "RHF": 1.0, "UHF": 1.0, "exact": 0.852781065},
            {"R": 2.0, "RHF": 0.5, "UHF": 0.489551, "exact": 0.391958796},
            {"R": 10.0, "RHF": 0.1, "UHF": 0.072829, "exact": 0.064525123},
            {"R": 100.0, "RHF": 0.01, "UHF": 0.005708105, "exact": 0.005487412},
        ],
        "mp2_correlation_limit": -0.227411278,
        "fci_correlation_at_R1_by_lmax": {
            "1": -0.131665,
            "2": -0.141241,
            "4": -0.145273,
            "5": -0.1459,
        },
    },
    "closed_form": {
        "source": (
            "published: Loos, Gill, Phys. Rev. Lett. 103, 123008 (2009); the P states include"
            " their angular energy D/(2R^2), which the paper omits"
        ),
        "unit": "Eh, total; a finite basis approaches these from above",
        "states": [
            {"state": "1S", "dim": 2, "R": 0.866025403784, "E": 1.0},
            {"state": "1S", "dim": 3, "R": 1.581138830084, "E": 0.5},
            {"state": "1S", "dim": 2, "R": 2.645751311065, "E": 0.285714285714},
            {"state": "1S", "dim": 3, "R": 4.062019202318, "E": 0.181818181818},
            {"state": "3Po", "dim": 2, "R": 1.936491673104, "E": 0.6},
            {"state": "3Po", "dim": 3, "R": 2.645751311065, "E": 0.464285714286},
            {"state": "3Po", "dim": 2, "R": 4.795831523313, "E": 0.173913043478},
            {"state": "3Po", "dim": 3, "R": 6.204836822995, "E": 0.142857142857},
        ],
    },
    "filled_shells": {
        "source": "published: Gill, Loos, Theor. Chem. Acc. 131, 1069 (2012), Table 5",
        "system": (
            "D = 2, RHF with l <= L doubly occupied, n = 2 (L+1)^2; Eh per electron, lists "
            "run over R"
        ),
        "R": [0.8660254037844386, 2.6457513110645907],
        "L": {
            "0": [0.57735, 0.188982],
            "1": [4.579572, 1.278833],
            "2": [11.543198, 3.191241],
            "3": [21.477457, 5.929228],
        },
    },
}

"""Same-spin electrons on the glome."""

DATA = {
    "source": (
        "published: Agboola, Knol, Gill, Loos, J. Chem. Phys. 143, 084114 (2015), Tables I-III"
    ),
    "system": (
        "D = 3, all spins up; mEh per electron, lists run over rs; thomson is the total "
        "on the unit glome"
    ),
    "basis": (
        "s functions of one exponent on a 3x3x3 grid round each Thomson site; levels 0 to"
        " 3 take the centre, then the faces, edges and corners (1, 7, 19, 27 functions); "
        "exponent and geodesic spacing optimised. The grid's orientation is not stated. "
        "hf is level 3; it need not be the HF limit"
    ),
    "rs": [20, 100],
    "n": {
        "2": {
            "thomson": 0.5,
            "e0_plus_e1": [23.068, 3.902],
            "hf": [24.911, 4.1],
            "hf_rs20_by_level": [24.983, 24.917, 24.911, 24.911],
        },
        "3": {
            "thomson": 1.732050808,
            "e0_plus_e1": [41.074, 7.384],
            "hf": [43.811, 7.664],
            "hf_rs20_by_level": [43.939, 43.816, 43.811, 43.811],
        },
        "4": {
            "thomson": 3.674234614,
            "e0_plus_e1": [57.19, 10.478],
            "hf": [59.886, 10.757],
            "hf_rs20_by_level": [60.016, 59.89, 59.886, 59.886],
        },
        "5": {
            "thomson": 6.32455532,
            "e0_plus_e1": [71.916, 13.288],
            "hf": [74.24, 13.537],
            "hf_rs20_by_level": [74.277, 74.253, 74.24, 74.24],
        },
        "6": {
            "thomson": 9.828062646,
            "e0_plus_e1": [85.823, 16.03],
            "hf": [88.283, 16.293],
            "hf_rs20_by_level": [88.345, 88.29, 88.283, 88.283],
        },
        "8": {
            "thomson": 18.970562748,
            "e0_plus_e1": [110.951, 20.912],
            "hf": [112.893, 21.115],
            "hf_rs20_by_level": [112.911, 112.893, 112.893, 112.893],
        },
        "10": {
            "thomson": 31.441488734,
            "e0_plus_e1": [133.974, 25.508],
            "hf": [136.154, 25.727],
            "hf_rs20_by_level": [136.249, 136.169, 136.154, 136.154],
        },
        "12": {
            "thomson": 46.977295804,
            "e0_plus_e1": [155.615, 29.766],
            "hf": [157.56, 29.97],
            "hf_rs20_by_level": [157.626, 157.606, 157.56, 157.56],
        },
        "13": {
            "thomson": 56.010127388,
            "e0_plus_e1": [165.909, 31.821],
            "hf": [167.947, 32.033],
            "hf_rs20_by_level": [167.991, 167.951, 167.947, 167.947],
        },
        "24": {
            "thomson": 208.337314088,
            "e0_plus_e1": [265.6, 51.647],
            "hf": [267.464, 51.831],
            "hf_rs20_by_level": [267.468, 267.464, 267.464, 267.464],
        },
        "48": {
            "thomson": 886.070638367,
            "e0_plus_e1": [439.69, 86.401],
            "hf": [441.542, 86.581],
            "hf_rs20_by_level": [441.543, 441.542, 441.542, 441.542],
        },
    },
}

"""The lowest levels on the sphere in harmonics(lmax), in hartree, for the least Sz.

Source: a separate exact diagonalisation in sectors of Lz, Sz and parity, which shares no code with
this package. Its basis limits are fits of lmax = 5 to 8 in powers -2, -3 and -4 of lmax + 1, and
their uncertainty is the difference of two fits.
"""

from typing import NamedTuple


class Case(NamedTuple):
    n: int
    rs: float
    lmax: int
    terms: list[str]
    energies: list[float]
    determinants: int | None = None


IN_A_BASIS = [
    Case(
        3,
        5,
        8,
        ["2Po", "4Pe", "2De", "2Do"],
        [0.5572471024, 0.5779166479, 0.6088395608, 0.653294057],
    ),
    Case(
        4,
        5,
        5,
        ["5So", "3Pe", "1De", "3Do"],
        [0.964218257, 0.9652347507, 0.9817051448, 0.9967129875],
    ),
    Case(
        5,
        5,
        4,
        ["4So", "2Do", "4Pe", "2Po"],
        [1.4392934019, 1.4585905032, 1.4626622601, 1.4640390446],
    ),
    Case(
        6,
        5,
        3,
        ["3Pe", "1Se", "3Po", "1De"],
        [2.017850001, 2.0210551584, 2.0270166408, 2.0289203639],
    ),
]
EVEN_PARITY = [
    Case(6, 5, 4, ["3Pe", "1Se", "1De"], [1.999994051, 2.005452749, 2.009728644], 220702),
    Case(6, 1, 4, ["3Pe", "1De", "1Se"], [12.854642857, 12.989586265, 13.15543015], 220702),
    Case(6, 5, 5, ["3Pe"], [1.997456585], 1740060),
]
# n, r_s, term, energy, uncertainty
BASIS_LIMIT = [
    (3, 1.0, "2Po", 4.173337, 7e-05),
    (3, 1.0, "4Pe", 5.0996278, 4e-05),
    (3, 1.0, "2De", 5.516991, 0.0002),
    (3, 1.0, "2Se", 5.9465328, 0.0002),
    (3, 5.0, "2Po", 0.5571822, 7e-06),
    (3, 5.0, "4Pe", 0.577912, 1e-05),
    (3, 5.0, "2De", 0.6087778, 1e-05),
    (3, 5.0, "2Do", 0.6532826, 2e-05),
    (3, 20.0, "2Po", 0.1181155, 1e-07),
    (3, 20.0, "4Pe", 0.118973, 1e-07),
    (3, 20.0, "2De", 0.1211771, 1e-07),
    (3, 20.0, "2Do", 0.1235174, 1e-07),
    (4, 5.0, "5So", 0.9641289, 3e-05),
    (4, 5.0, "3Pe", 0.9649286, 3e-05),
]

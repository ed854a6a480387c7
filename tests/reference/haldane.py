"""Haldane's sphere with one spin and Coulomb's interaction, in units of e²/(ε l_B).

Source of EXACT: a separate exact diagonalisation, with which DiagHam agrees for n = 9 to 11 at 1/3.
per_electron has the background and the density correction. The overlap, not squared, is with
Laughlin's state at 1/3 and with the Pfaffian at 5/2.

Source of DEEPHALL: the neural wave function of Phys. Rev. Lett. 134, 176503, as M. Gattu
transcribed it for arXiv:2512.00527 (CC BY 4.0). It has all Landau levels, and no error bars.
"""

from typing import NamedTuple


class Case(NamedTuple):
    filling: str
    n: int
    flux: int
    landau_levels: list[int]
    energy: float
    per_electron: float | None = None
    kappa: float | None = None
    gap: float | None = None
    gap_L: int | None = None
    overlap: float | None = None


EXACT = [
    Case("1/3", 3, 6, [0], 1.0867373948, -0.41133433, gap=0.11899158, gap_L=2, overlap=1.0),
    Case("1/3", 4, 9, [0], 1.8711384121, -0.41138323, gap=0.09353321, gap_L=3, overlap=0.998039),
    Case("1/3", 5, 12, [0], 2.8055532158, -0.41099831, gap=0.09311677, gap_L=3, overlap=0.999057),
    Case("1/3", 6, 15, [0], 3.871634914, -0.41094951, gap=0.08203499, gap_L=4, overlap=0.996446),
    Case("1/3", 8, 21, [0], 6.362649319, -0.41073636, gap=0.0815955, gap_L=5, overlap=0.995398),
    Case("1/3", 9, 24, [0], 7.7710213921, -0.4106794, gap=0.07630091, gap_L=5, overlap=0.994055),
    Case("2/5", 4, 6, [0], 2.4184112674, -0.42610386, gap=0.11899158, gap_L=2),
    Case("2/5", 6, 11, [0], 4.6728244415, -0.42851715, gap=0.07505105, gap_L=4),
    Case("2/5", 8, 16, [0], 7.4717596811, -0.42954294, gap=0.06808831, gap_L=5),
    Case("5/2", 8, 11, [1], 10.0561547159, gap=0.03384155, gap_L=3, overlap=0.867392),
    Case("5/2", 12, 19, [1], 18.3831831699, gap=0.02575894, gap_L=4, overlap=0.819384),
    Case("1/3", 10, 27, [0], 9.2798666381, -0.410629),
    Case("1/3", 11, 30, [0], 10.884175265, -0.41058332),
    Case("1/3", 12, 33, [0], 12.5795172768, -0.41054933),
    Case("2/5", 12, 26, [0], 14.4173885288, -0.43070515),
    # The source ends in 973. Our state's expectation value with exact 3j symbols, which is an
    # upper bound, is 23.20648469722.
    Case("5/2", 14, 23, [1], 23.2064846972),
    Case("1/3", 6, 15, [0, 1], 3.8692239, -0.41131633, kappa=0.5),
    Case("1/3", 6, 15, [0, 1], 3.86690802, -0.41166868, kappa=1.0),
    Case("1/3", 6, 15, [0, 1], 3.85846886, -0.41295266, kappa=3.0),
    Case("1/3", 6, 15, [0, 1], 3.83724938, -0.4161811, kappa=10.0),
    Case("1/3", 6, 15, [0, 1, 2], 3.86876303, -0.41138645, kappa=0.5),
    Case("1/3", 6, 15, [0, 1, 2], 3.86601526, -0.41180451, kappa=1.0),
    Case("1/3", 6, 15, [0, 1, 2], 3.85603256, -0.41332333, kappa=3.0),
    Case("1/3", 6, 15, [0, 1, 2], 3.8298357, -0.41730905, kappa=10.0),
    Case("1/3", 3, 6, [0, 1], 1.08523567, -0.41174304, kappa=1.0),
    Case("1/3", 3, 6, [0, 1, 2, 3], 1.08480696, -0.41185972, kappa=1.0),
    Case("1/3", 3, 6, [0, 1, 2, 3, 4], 1.08480182, -0.41186112, kappa=1.0),
    Case("1/3", 4, 9, [0, 1], 1.86813562, -0.41203336, kappa=1.0),
    Case("1/3", 4, 9, [0, 1, 2], 1.86766172, -0.41213596, kappa=1.0),
    Case("1/3", 4, 9, [0, 1, 2, 3], 1.86757295, -0.41215518, kappa=1.0),
]
# kappa: per_electron, for n = 6 at flux 15
DEEPHALL = {0.5: -0.411125, 1: -0.411712, 3: -0.41337, 10: -0.417456}

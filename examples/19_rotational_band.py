"""Two electrons at low density turn as a rigid dumbbell.

Writes rotational_band.png. Takes about five seconds.
"""

import matplotlib.pyplot as plt
import numpy as np
from pyscf import ci, scf

import pyscf_sphere as sphere

mol = sphere.M(nelectron=2, rs=100, basis=sphere.harmonics(5), verbose=0)
levels = sphere.spectrum(mol, nlevels=8)
print(*(level.term for level in levels[:4]))  # 1Se 3Po 1De 3Fo

figure, (band, hole) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
sphere.plot.spectrum(levels, band)
L = np.linspace(0, max(level.L for level in levels))
band.plot(L, 1e3 * L * (L + 1) / (4 * mol.radius**2), ":", color="0.4", label="rigid rotor")
band.legend(frameon=False, loc="lower right")

sphere.plot.pair_correlation(scf.UHF(mol).run(), hole)
sphere.plot.pair_correlation(ci.CISD(scf.RHF(mol).run()).run(), hole, label="exact")
figure.savefig("rotational_band.png", dpi=110)

"""Laughlin's liquid at filling 1/3: its magnetoroton, its edge, and Landau-level mixing.

Writes haldane.png. Takes about five seconds.
"""

import matplotlib.pyplot as plt
import numpy as np

import pyscf_sphere as sphere

figure, (roton, edge, mixing) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")

system = sphere.HaldaneSphere(nelectron=8, flux=21, verbose=0)
levels = sphere.spectrum(system, nlevels=24)
sphere.plot.spectrum(levels, roton)
branch = [next(level for level in levels if level.L == L) for L in range(2, 9)]
heights = [level.energy - levels[0].energy for level in branch]
line = roton.plot(range(2, 9), heights, ":", color="C3", label="magnetoroton")
roton.legend(handles=line, frameon=False, loc="lower right")

laughlin = system.model_state("laughlin")
print(f"overlap {levels[0].overlap(laughlin):.6f}, gap {min(heights):.6f}")  # 0.995398, 0.081596
sphere.plot.entanglement_spectrum(laughlin, edge, label="Laughlin")
sphere.plot.entanglement_spectrum(levels[0], edge, label="Coulomb")


def per_electron(**keywords):
    system = sphere.HaldaneSphere(nelectron=5, flux=12, verbose=0, **keywords)
    return system.density_corrected_energy_per_electron(filling=1 / 3)


kappas = np.array([0.5, 1, 2, 4, 7, 10])
unmixed = per_electron()
mixing.axhline(unmixed, color="0.4", ls=":", label="lowest level only")
for count in 2, 3:
    energies = [per_electron(landau_levels=range(count), kappa=kappa) for kappa in kappas]
    mixing.plot([0, *kappas], [unmixed, *energies], "o-", markersize=3, label=f"{count} levels")
mixing.set(xlabel=r"$\kappa$", ylabel=r"energy per electron / $(e^2/\epsilon l_B)$")
mixing.set_title("Landau-level mixing, $n$ = 5")
mixing.legend(frameon=False, loc="lower left")
figure.savefig("haldane.png", dpi=100)

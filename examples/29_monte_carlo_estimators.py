"""What DMC measures beside the energy, against full CI, for two electrons in an electric field.

Full CI is in the harmonics up to l = 6. The bars and the band of DMC show its
standard errors. Writes estimators.png. Takes about 20 seconds.
"""

import matplotlib.pyplot as plt
import numpy as np
from pyscf import scf

import pyscf_sphere as sphere

mol = sphere.M(nelectron=2, rs=5, field=[0, 0, 0.03], basis=sphere.harmonics(6), verbose=0)
mf = scf.RHF(mol).run()
exact = mf.CISD().run()  # for two electrons this is full CI

# An estimator maps the electrons' unit vectors (walkers, n, 3) to one row for each walker.
estimators = {"dipole": lambda x: -mol.radius * x.sum(axis=1)}
dmc = sphere.DMC(mf).run(seed=1, target_error=2e-5, estimators=estimators)

dm = exact.make_rdm1(ao_repr=True)
reference, dipole = mf.dip_moment(dm=dm, unit="AU", verbose=0)[2], dmc.estimates["dipole"]
print(f"Dipole moment: full CI {reference:.2f}, DMC {dipole[2]:.2f} ± {dipole.error[2]:.2f}")

figure, axes = plt.subplots(2, 2, figsize=(9.5, 6.6), layout="constrained")
(density_ax, pairs_ax), (structure_ax, shells_ax) = axes
sphere.plot.density(dmc, density_ax, view="map")
for solver, label in (exact, "full CI"), (dmc, "DMC"):
    sphere.plot.pair_correlation(solver, pairs_ax, label=label, spins="antiparallel")
    sphere.plot.structure_factor(solver, 6, structure_ax, label=label)
    sphere.plot.shell_occupations(solver, 4, shells_ax, label=label)
shells_ax.set(yscale="log", ylim=(1e-5, 3))
figure.savefig("estimators.png", dpi=100)

poles = [[0, 0, 1], [0, 0, -1]]
density = sphere.plot.density_values(dmc, poles)
print("Density at the poles / bohr^-2")
print("  full CI", np.round(sphere.plot.density_values(exact, poles), 4))
print("  DMC    ", np.round(density, 4), "±", np.round(density.error, 4))

# Output:
# full CI 2.05
# full CI [0.0033 0.0237]

"""Eight electrons screen a charge that sits just above their sphere.

Writes screening.png. Takes about five seconds.
"""

import matplotlib.pyplot as plt
import numpy as np
from pyscf import cc, dft, scf

import pyscf_sphere as sphere

system = {"nelectron": 8, "radius": 2.0, "basis": sphere.harmonics(4), "verbose": 0}
mol = sphere.M(**system, charges=[(1, [0, 0, 3.0])])
mf = scf.RHF(mol).run()
solvers = {"Hartree-Fock": mf, "LDA": dft.RKS(mol).run(), "CCSD": cc.CCSD(mf).run()}

theta = np.linspace(0, np.pi, 181)
meridian = np.c_[np.sin(theta), 0 * theta, np.cos(theta)]
uniform = mol.nelectron / (4 * np.pi * mol.radius**2)
figure, (globe, curve) = plt.subplots(1, 2, figsize=(9.5, 3.7), layout="constrained")
for (name, solver), style in zip(solvers.items(), ("-", "--", ":")):
    ratio = sphere.plot.density_values(solver, meridian) / uniform
    curve.plot(np.degrees(theta), ratio, style, label=name)
    print(f"{name}: {ratio[0]:.2f} times the mean density beneath the charge")
curve.axhline(1, color="0.6", lw=0.6)
curve.set(xlabel="angle from the charge / degrees", ylabel="density / its mean", xlim=(0, 180))
curve.legend(frameon=False)
sphere.plot.density(solvers["CCSD"], globe).set_title("CCSD density, charge above the pole")
figure.savefig("screening.png", dpi=110)

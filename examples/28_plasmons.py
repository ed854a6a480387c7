"""The multipole plasmons of C60's π shell, as 50 electrons on a sphere of the cage's radius.

C60 has 60 π electrons. The nearest closed shell has 50, and fills the harmonics up to l = 4.
Writes plasmons.png.
"""

from pyscf import dft
from pyscf.data.nist import HARTREE2EV

import pyscf_sphere as sphere

mol = sphere.M(nelectron=50, radius=6.7, basis=sphere.harmonics(8), verbose=0)
mf = dft.RKS(mol).run()
spectra = [sphere.response(mf, l) for l in (1, 2, 3, 4)]

print("l  plasmon / eV  share of the strength  polarisability / R^(2l+1)")
for spectrum in spectra:
    l, strongest = spectrum.l, spectrum.strengths.argmax()
    energy = HARTREE2EV * spectrum.energies[strongest]
    share = spectrum.strengths[strongest] / spectrum.strengths.sum()
    reduced = spectrum.polarizability(0) / mol.radius ** (2 * l + 1)
    print(f"{l}  {energy:12.2f}  {share:21.3f}  {reduced:25.3f}")
# Output:
# 1          9.10                  1.000                      0.992
# 2         12.70                  0.997                      0.927
# 3         15.94                  0.969                      0.981
# 4         19.47                  0.890                      0.920

ax = sphere.plot.response(spectra, unit="eV")
ax.set_title("Plasmons of the C$_{60}$ shell, in time-dependent LDA")
ax.figure.savefig("plasmons.png", dpi=110)

"""`sphere.response` for the C60 shell, beside TDHF for ten roots. Times are CPU seconds.

`mf.TDHF()` diagonalises the whole matrix. PySCF's own iterative solver runs on an ordinary, empty
molecule that is given the same integrals.
"""

import time

from pyscf import gto, scf

import pyscf_sphere as sphere


def cpu_time(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


mol = sphere.M(nelectron=50, radius=6.7, basis=sphere.harmonics(7), verbose=0)
mf = scf.RHF(mol).run()

empty = gto.M(verbose=0).set(nelectron=50, incore_anyway=True, nao=mol.nao)
results = {name: getattr(mf, name) for name in ("mo_coeff", "mo_energy", "mo_occ", "_eri")}
plain = scf.RHF(empty).set(converged=True, chkfile=None, **results)

peers = {
    "PySCF's iterative TDHF": cpu_time(lambda: plain.TDHF().run(nstates=10), 2),
    "mf.TDHF()": cpu_time(lambda: mf.TDHF().run(nstates=10), 1),
}
for name, seconds in peers.items():
    print(f"{name}, ten roots: {seconds:.2f} s")
for l in 1, 2:
    ours = cpu_time(lambda l=l: sphere.response(mf, l), 5)
    ratios = " and ".join(f"{seconds / ours:.0f}" for seconds in peers.values())
    print(f"response(mf, {l}): {ours:.3f} s, which is {ratios} times as fast")

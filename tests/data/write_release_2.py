"""Write the pickles and Monte Carlo chkfiles in `release_2/`. Run it with the code of c22d4ae.

The files are test data that every later release must open. This script records how they were made.
"""

import json
import pickle
from pathlib import Path

import numpy as np
from pyscf import adc, agf2, cc, ci, dft, fci, gw, lo, mcscf, mp, mrpt, scf, tdscf

import pyscf_sphere as sphere

FOLDER = Path(__file__).parent / "release_2"


def liquid(n=2, lmax=1, **keywords):
    return sphere.M(nelectron=n, basis=sphere.harmonics(lmax), verbose=0, **{"rs": 2} | keywords)


def crystal(n=3, basis="dz", **keywords):
    return sphere.M(nelectron=n, spin=n, rs=100, basis=basis, verbose=0, **keywords)


def monte_carlo_runs():
    """Return, by name, the method, the mean field and the settings of each stored run."""
    paired, wigner = scf.RHF(liquid(8, 2)).run(), scf.UHF(crystal()).run()
    in_field = liquid(2, 2, field=[0, 0, 0.05], charges=[(0.5, [0, 3.0, 0])])
    ring = scf.UHF(liquid(3, 2, dim=1, spin=3)).run()
    gaussians = scf.UHF(sphere.M(nelectron=4, spin=4, rs=5, basis="sz", verbose=0)).run()
    return {
        "vmc_paired": (sphere.VMC, paired, {"target_error": 5e-2}),
        "dmc_potential": (sphere.DMC, scf.RHF(in_field).run(), {"target_error": 5e-3}),
        "dmc_orbitals": (sphere.DMC, gaussians, {"target_error": 1e-2, "trial": "orbitals"}),
        "dmc_lattice": (sphere.DMC, wigner, {"target_error": 2e-4, "trial": "lattice"}),
        "dmc_released": (sphere.DMC, wigner, {"target_error": 2e-4, "release_nodes": True}),
        "dmc_ring": (sphere.DMC, ring, {"target_error": 5e-3}),
    }


def solvers():
    """Return finished solvers of every family, by name."""
    rhf, uhf = scf.RHF(liquid(2, 2)).run(), scf.UHF(crystal()).run()
    ccsd, casci = cc.CCSD(rhf).run(), mcscf.CASCI(rhf, 4, 2).run()
    return {
        "rhf": rhf,
        "uhf": uhf,
        "uhf_minimised": scf.UHF(crystal(3, "dzp")).run(),
        "rohf": scf.ROHF(crystal()).run(),
        "ghf": scf.GHF(liquid()).run(),
        "rks": dft.RKS(liquid()).run(),
        "uks": dft.UKS(liquid(4, spin=4)).run(),
        "newton": scf.UHF(crystal()).newton().run(),
        "density_fit": scf.RHF(liquid()).density_fit().run(),
        "mp2": mp.MP2(rhf).run(),
        "ump2": mp.MP2(uhf).run(),
        "cisd": ci.CISD(rhf).run(),
        "ucisd": ci.CISD(uhf).run(),
        "ccsd": ccsd,
        "uccsd": cc.CCSD(uhf).run(),
        "eom_ip": ccsd.EOMIP().run(),
        "eom_ee": ccsd.EOMEE().run(),
        "fci": fci.FCI(rhf).run(),
        "selected_ci": fci.SCI(rhf.mol),
        "same_spin_fci": sphere.SameSpinFCI(uhf).run(),
        "casci": casci,
        "casscf": mcscf.CASSCF(rhf, 4, 2).run(),
        "nevpt2": mrpt.NEVPT(casci).run(),
        "tda": tdscf.TDA(rhf).run(),
        "tdhf": tdscf.TDHF(rhf).run(),
        "adc": adc.ADC(rhf).run(),
        "agf2": agf2.AGF2(rhf).run(),
        "gw": gw.GW(dft.RKS(liquid(2, 2)).density_fit().run()),
        "boys": lo.Boys(uhf.mol, uhf.mo_coeff[0][:, :3]),
        "er": lo.ER(uhf.mol, uhf.mo_coeff[0][:, :3]),
    }


def results(dmc):
    """Return the other objects that public functions give, by name."""
    smooth = liquid(potential=lambda points: 0.1 * points[:, 2] ** 2)
    return {
        "molecule_named": crystal(),
        "molecule_potential": smooth,
        "expansion": smooth.potential,
        "harmonics": sphere.harmonics(3),
        "cluster": sphere.cluster(3.0, 0.2, 1),
        "levels": sphere.spectrum(liquid(2, 2), nlevels=3),
        "thomson": sphere.thomson(5),
        "wigner": sphere.wigner(crystal()),
        "analysis": scf.UHF(crystal()).run().analyze(),
        "pair_correlation": sphere.pair_correlation(dmc, np.linspace(0, np.pi, 5)),
    }


def main():
    FOLDER.mkdir(exist_ok=True)
    objects, runs = solvers(), {}
    objects["adc"].chkfile = objects["agf2"].chkfile = None  # the name of a temporary file
    for name, (method, mf, settings) in monte_carlo_runs().items():
        run = method(mf).run(seed=1, chkfile=str(FOLDER / f"{name}.chk"), **settings)
        objects[name], run.chkfile = run, None
        runs[name] = {key: getattr(run, key) for key in ("e_tot", "e_error", "e_kinetic", "bound")}
    objects |= results(objects["dmc_lattice"])
    energies = {}
    for name, item in objects.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(item))
        if getattr(item, "e_tot", None) is not None:
            energies[name] = np.asarray(item.e_tot).tolist()
    text = json.dumps({"e_tot": energies, "monte_carlo": runs}, indent=1)
    (FOLDER / "values.json").write_text(text + "\n")


if __name__ == "__main__":
    main()

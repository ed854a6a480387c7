"""Wrote solvers_release_1.xz and solvers_release_2.xz, under releases aac59bb and c22d4ae.

Each holds {name: (pickle, result)}: every kind of solver that the release could pickle and open
again, before and after its run. Do not run it again: the point of the files is their age.
"""

import contextlib
import lzma
import pickle
import sys

import numpy as np
from pyscf import adc, agf2, cc, ci, dft, fci, gw, mcscf, mrpt, scf
from pyscf.gw import rpa, urpa

import pyscf_sphere as sphere


def molecule(n=2, spin=0):
    return sphere.M(nelectron=n, spin=spin, rs=2, basis=sphere.harmonics(1), verbose=0)


def rhf():
    return molecule().RHF().run()


def uhf(n=3, spin=1):
    return molecule(n, spin).UHF().run()


def ghf():
    return molecule().GHF().run()


SOLVERS = {
    "ROHF": lambda: molecule(3, 1).ROHF(),
    "PySCF's UHF": lambda: scf.UHF(molecule(3, 1)),
    "newton": lambda: uhf().newton(),
    "fitted newton": lambda: rhf().density_fit().newton(),
    "scanner": lambda: uhf().as_scanner(),
    "smearing": lambda: scf.addons.smearing(molecule().RHF(), sigma=0.01),
    "MP2": lambda: rhf().MP2(),
    "GMP2": lambda: ghf().MP2(),
    "ROMP2": lambda: molecule(3, 1).ROHF().run().MP2(),
    "DF-MP2": lambda: rhf().density_fit().run().MP2(),
    "RPA": lambda: rpa.RPA(rhf().density_fit().run()),
    "URPA": lambda: urpa.URPA(uhf().density_fit().run()),
    "UCISD": lambda: uhf().CISD(),
    "GCISD": lambda: ci.GCISD(ghf()),
    "UCCSD": lambda: uhf(2, 2).CCSD(),
    "GCCSD": lambda: ghf().CCSD(),
    "DF-CCSD": lambda: rhf().density_fit().run().CCSD(),
    "QCISD": lambda: cc.QCISD(rhf()),
    "EOM-EE": lambda: rhf().CCSD().run().eomee_method(),
    "EOM-EA": lambda: uhf().CCSD().run().eomea_method(),
    "EOM-IP, one spin": lambda: uhf(2, 2).CCSD().run().eomip_method(),
    "TDA": lambda: uhf().TDA(),
    "TDHF": lambda: rhf().TDHF(),
    "UFCI": lambda: fci.FCI(uhf()),
    "GFCI": lambda: fci.FCI(ghf()),
    "bare FCI": lambda: fci.direct_spin1.FCI(molecule()),
    "bare GFCI": lambda: fci.fci_dhf_slow.FCI(molecule()),
    "SameSpinFCI": lambda: sphere.SameSpinFCI(uhf(2, 2)),
    "UCASCI": lambda: mcscf.UCASCI(uhf(), 4, 3),
    "CASSCF": lambda: rhf().CASSCF(2, 2),
    "newton CASSCF": lambda: rhf().CASSCF(2, 2).newton(),
    "averaged CASSCF": lambda: rhf().CASSCF(4, 2).state_average_([0.25] * 4),
    "NEVPT2": lambda: mrpt.NEVPT(rhf().CASCI(2, 2).run()),
    "GW": lambda: gw.GW(rhf().density_fit().run()),
    "UGW": lambda: gw.GW(uhf().density_fit().run()),
    "UADC": lambda: adc.ADC(uhf()),
}
SINCE_RELEASE_2 = {"AGF2": lambda: agf2.AGF2(rhf()), "ROKS": lambda: dft.ROKS(molecule(2, 2))}


def result(solver):
    values = (getattr(solver, name, None) for name in ("e_corr", "e", "e_tot", "mo_energy"))
    return next((float(np.sum(value)) for value in values if value is not None), None)


def pickled(solver):
    with contextlib.suppress(Exception):
        pickle.loads(blob := pickle.dumps(solver))
        return blob


if __name__ == "__main__":
    release, stored = sys.argv[1], {}
    for name, make in (SOLVERS | (SINCE_RELEASE_2 if release == "2" else {})).items():
        solver = make()
        fresh = pickled(solver)
        value = None if name.startswith("bare") else result(solver.run())
        stored |= {f"{name}, new": (fresh, value), f"{name}, run": (pickled(solver), value)}
    with lzma.open(f"solvers_release_{release}.xz", "wb") as file:
        pickle.dump({name: pair for name, pair in stored.items() if pair[0]}, file)

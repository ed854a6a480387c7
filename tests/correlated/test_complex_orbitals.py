"""Complex orbitals get the right result from every method, or a reason."""

import functools
import os

import numpy as np
import pyscf
import pytest
from pyscf import adc, agf2, ao2mo, cc, fci, gw, lo, mrpt, tdscf
from pyscf.gw import rpa, urpa
from pyscf.tools import fcidump

import pyscf_sphere as sphere


@functools.cache
def mean_field(kind, with_phases):
    """A phase on each orbital changes no energy."""
    n = 2 if kind in ("RHF", "RKS") else 3
    mol = sphere.M(nelectron=n, rs=1, basis=sphere.harmonics(1), field=[0.1, 0.2, 0.4], verbose=0)
    mf = getattr(mol, kind)().run()
    if with_phases:
        orbitals = np.array(mf.mo_coeff)
        mf.mo_coeff = orbitals * np.exp(1j * np.arange(1, orbitals.shape[-1] + 1))
    return mf


def some(mf):
    return np.reshape(mf.mo_coeff, (-1, 4, 4))[0][:, :3]


COLLINEAR, ALL = "RHF UHF ROHF", "RHF UHF ROHF GHF"
METHODS = {
    "MP2": (ALL, lambda mf: mf.MP2().run().e_tot),
    "DF-MP2": (ALL, lambda mf: mf.density_fit().MP2().run().e_tot),
    "CISD": (ALL, lambda mf: mf.CISD().run().e_tot),
    "CCSD": (ALL, lambda mf: mf.CCSD().run().e_tot),
    "(T)": ("GHF", lambda mf: mf.CCSD().run().ccsd_t()),
    "DF-CCSD": (COLLINEAR, lambda mf: mf.density_fit().CCSD().run().e_tot),
    "QCISD": ("RHF", lambda mf: cc.QCISD(mf).run().e_tot),
    "EOM": ("GHF", lambda mf: mf.CCSD().run().ipccsd()[0]),
    "FCI": (ALL, lambda mf: fci.FCI(mf).run().e_tot),
    "CASCI": (COLLINEAR, lambda mf: mf.CASCI(3, mf.mol.nelectron).run().e_tot),
    "CASSCF": (COLLINEAR, lambda mf: mf.CASSCF(3, mf.mol.nelectron).run().e_tot),
    "NEVPT2": ("RHF", lambda mf: mrpt.NEVPT(mf.CASCI(3, 2).run()).kernel()),
    "TDA": (ALL + " RKS", lambda mf: mf.TDA().run().e),
    "TDHF": (ALL + " RKS", lambda mf: tdscf.TDDFT(mf).run().e),
    "A and B": (ALL + " RKS", lambda mf: abs(mf.TDA().get_ab()[0][0])),
    "RPA": ("RHF UHF", lambda mf: (urpa.URPA if mf.mol.spin else rpa.RPA)(mf).kernel()),
    "GW": ("RHF UHF RKS", lambda mf: gw.GW(mf).run().mo_energy),
    "ADC": ("RHF UHF", lambda mf: adc.ADC(mf).kernel()[0]),
    "AGF2": ("RHF UHF", lambda mf: agf2.AGF2(mf).run().e_tot),
    "Boys": ("RHF UHF", lambda mf: lo.Boys(mf.mol, some(mf)).run().cost_function()),
    "ER": ("RHF UHF", lambda mf: lo.ER(mf.mol, some(mf).real).kernel(some(mf))),
    "ao2mo": ("RHF", lambda mf: abs(ao2mo.kernel(mf.mol, some(mf))).sum()),
    "fitted ao2mo": ("RHF", lambda mf: abs(mf.density_fit().with_df.ao2mo(some(mf))).sum()),
    "FCIDUMP": ("RHF", lambda mf: fcidump.from_scf(mf, "dump") or os.path.getsize("dump")),
}
RESULTS = {
    ("DF-MP2", "GHF"),
}
if not pyscf.__version__.startswith("2.13."):
    RESULTS |= {("CCSD", "GHF"), ("(T)", "GHF")}


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for name, (kinds, _) in METHODS.items() for kind in kinds.split()],
)
def test_a_result_or_a_reason(name, kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    method, mf = METHODS[name][1], mean_field(kind, True)
    if (name, kind) in RESULTS:
        assert method(mf) == pytest.approx(method(mean_field(kind, False)), abs=1e-7)
    else:
        with pytest.raises(NotImplementedError, match="needs real orbitals"):
            method(mf)

"""A method that would exceed max_memory is refused before it allocates, and no other is."""

import functools
import tracemalloc

import pytest
from pyscf import adc, agf2, ao2mo, fci, gw, mcscf, mrpt

import pyscf_sphere as sphere
from pyscf_sphere.adapters import fci as our_fci
from pyscf_sphere.adapters import gto, mixin


@functools.cache
def mean_field(kind, n, lmax):
    mol = sphere.M(nelectron=n, rs=1, basis=sphere.harmonics(lmax), verbose=0)
    mf = mol.RHF().run(init_guess="1e")
    assert mf._eri.size
    return {"R": mf.copy, "U": mf.to_uhf, "G": mf.to_ghf}[kind]()


def first_iterations(solver):
    return solver.run(max_cycle=2)


CASES = {
    "MP2": ("RUG", 18, 4, lambda mf: mf.MP2().run()),
    "MP2 pair density": ("RU", 2, 4, lambda mf: mf.MP2().run().make_rdm2()),
    "CISD": ("RUG", 2, 4, lambda mf: mf.CISD().ao2mo()),
    "CCSD": ("RU", 18, 4, lambda mf: first_iterations(mf.CCSD())),
    "EOM-EA": ("R", 2, 4, lambda mf: first_iterations(mf.CCSD()).eomea_method().run(max_cycle=1)),
    "FCI integrals": ("RUG", 2, 4, fci.FCI),
    "FCI": ("R", 4, 3, lambda mf: fci.FCI(mf).run(max_cycle=5, max_space=6)),
    "CASCI": ("R", 8, 3, lambda mf: with_short_search(mcscf.CASCI(mf, 10, 8)).run()),
    "CASSCF": ("R", 18, 5, lambda mf: (mc := mf.CASSCF(4, 2))._check() or mc.ao2mo()),
    "NEVPT2": ("R", 2, 5, lambda mf: mrpt.NEVPT(mf.CASCI(4, 2).run()).kernel()),
    "ADC(2)": ("RU", 18, 4, lambda mf: adc.ADC(mf).kernel_gs()),
    "ADC(3)": ("RU", 2, 4, lambda mf: adc.ADC(mf).set(method="adc(3)").kernel_gs()),
    "AGF2": ("RU", 2, 4, lambda mf: (solver := agf2.AGF2(mf))._check() or solver.ao2mo()),
    "GW": ("R", 2, 5, lambda mf: gw.GW(mf).run(orbs=[0])),
    "A and B": ("RU", 18, 4, lambda mf: mf.TDA().get_ab()),
    "ao2mo": ("R", 2, 4, lambda mf: ao2mo.kernel(mf.mol, mf.mo_coeff)),
}


def with_short_search(mc):
    mc.fcisolver.set(max_cycle=5, max_space=6)
    return mc


def peak_megabytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name, case in CASES.items() for kind in case[0]]
)
def test_the_estimate_is_near_the_peak_and_comes_first(name, kind, monkeypatch):
    _, n, lmax, method = CASES[name]
    mf, estimates = mean_field(kind, n, lmax), []

    def run(limit):
        def check(doubles, *args):
            estimates.append(doubles * 8e-6)
            if estimates[-1] > limit:
                raise MemoryError

        for module in mixin, our_fci, gto:
            monkeypatch.setattr(module, "require_memory", check)
        try:
            method(mf)
        except MemoryError:
            return False
        return True

    peak = peak_megabytes(lambda: run(1e9))
    assert peak / 2.5 < max(estimates) < 1.3 * peak
    limit = 0.99 * max(estimates)
    assert not run(limit) and peak_megabytes(lambda: run(limit)) < 0.7 * peak


@pytest.mark.parametrize(
    "make",
    [
        lambda mf: fci.FCI(mf).set(max_memory=300).kernel(),
        lambda mf: fci.FCI(mf).kernel(max_memory=300),
        lambda mf: mcscf.CASCI(mf, 36, 6).run(max_memory=300),
        lambda mf: mf.to_ghf().CCSD().run(max_memory=300),
    ],
)
def test_the_refusal_names_the_limit(make):
    mf = mean_field("R", 6, 5)

    def refused():
        with pytest.raises(MemoryError, match=r"would take .* MB, but max_memory is [34]00 MB"):
            make(mf)

    assert peak_megabytes(refused) < 100

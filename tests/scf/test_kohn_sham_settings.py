"""Each documented setting of Kohn-Sham is honoured or refused, wherever it is made."""

import io
import re

import numpy as np
import pytest
from pyscf import __config__, dft
from pyscf.dft import gen_grid, libxc, radi
from test_package import python

import pyscf_sphere as sphere

LDA = "LDA_X_2D,LDA_C_2D_AMGB"


def molecule(n=2, spin=0, rs=2, dim=2, lmax=1, **keywords):
    given = {"basis": sphere.harmonics(lmax), "verbose": 0} | keywords
    return sphere.M(nelectron=n, spin=spin, rs=rs, dim=dim, **given)


def in_field():
    return molecule(field=[0, 0, 0.3])


def assign(mf, path, value):
    *owners, name = path.split(".")
    setattr(getattr(mf, owners[0]) if owners else mf, name, value)


def is_usual(mf, usual):
    return mf.e_tot == pytest.approx(usual.e_tot, abs=1e-9)


# A setting and its value, then what shows that it was honoured, or the words of its refusal.
SETTINGS = [
    ("xc", "LDA_X_2D,", lambda mf, usual: mf.e_tot > usual.e_tot + 0.1),
    ("xc", "LDA,VWN", "3 dimensions"),
    ("nlc", "vv10", "Non-local"),
    ("nlc", False, is_usual),
    ("disp", "d3bj", "disp"),
    ("gcp", "hf3c", "gcp"),
    ("omega", 0.3, "omega"),
    ("omega", 0, is_usual),
    ("small_rho_cutoff", 1e-7, is_usual),
    ("small_rho_cutoff", 0.1, lambda mf, usual: mf.grids.size < usual.grids.size),
    ("grids.level", 1, lambda mf, usual: mf.grids.size < usual.grids.size),
    ("grids.level", 10, "grids.level"),
    ("grids.atom_grid", (20, 110), "atom_grid"),
    ("grids.atomic_radii", radi.COVALENT_RADII, "atomic_radii"),
    ("grids.atomic_radii", None, is_usual),
    ("grids.radii_adjust", radi.becke_atomic_radii_adjust, "radii_adjust"),
    ("grids.radii_adjust", None, is_usual),
    ("grids.radi_method", radi.delley, "radi_method"),
    ("grids.becke_scheme", gen_grid.stratmann, "becke_scheme"),
    ("grids.prune", gen_grid.treutler_prune, "prune"),
    ("grids.prune", None, is_usual),
]
SET_BY_THE_CONSTRUCTOR = "xc", "nlc", "disp", "gcp", "omega", "grids.atom_grid"


@pytest.mark.parametrize(
    ("path", "value", "expected", "place"),
    [
        (*setting, place)
        for setting in SETTINGS
        for place in ["object"] + ["class"] * (setting[0] not in SET_BY_THE_CONSTRUCTOR)
    ],
)
def test_a_setting_is_honoured_or_refused(path, value, expected, place, monkeypatch):
    usual = dft.RKS(in_field()).run()
    if place == "class":
        owner = gen_grid.Grids if "." in path else dft.rks.KohnShamDFT
        monkeypatch.setattr(owner, path.split(".")[-1], value)
    mf = dft.RKS(in_field())
    if place == "object":
        assign(mf, path, value)
    if isinstance(expected, str):
        with pytest.raises((ValueError, NotImplementedError, RuntimeError), match=expected):
            mf.run()
    else:
        assert expected(mf.run(), usual)


def test_the_table_has_every_documented_attribute():
    documented = re.findall(r"^ {8}(\w+) : ", dft.rks.KohnShamDFT.__doc__, re.MULTILINE)
    documented += re.findall(r"grids\.\w+", dft.rks.KohnShamDFT.__doc__)
    elsewhere = {"grids", "second_grids", "grids.symmetry"}  # PySCF itself never reads the last
    assert set(documented) <= {path for path, _, _ in SETTINGS} | elsewhere


def test_settings_in_the_configuration(tmp_path, monkeypatch):
    (tmp_path / "config.py").write_text(
        "dft_gen_grid_Grids_level = 1\ndft_rks_RKS_small_rho_cutoff = 0.1\n"
    )
    monkeypatch.setenv("PYSCF_CONFIG_FILE", str(tmp_path / "config.py"))
    script = (
        "import pyscf_sphere as s\nmol = s.M(nelectron=2, rs=2, basis=s.harmonics(1), "
        "field=[0, 0, 0.3], verbose=0)\nprint(mol.RKS().run().grids.size)"
    )
    mf = dft.RKS(in_field()).set(small_rho_cutoff=0.1)
    mf.grids.level = 1
    assert int(python(script, tmp_path).stdout) == mf.run().grids.size
    monkeypatch.setattr(__config__, "dft_rks_RKS_grids_level", 0, raising=False)
    assert dft.RKS(in_field()).run().grids.level == 0


def test_a_second_grid_serves_the_response():
    mf = dft.RKS(in_field()).run()
    if not hasattr(mf, "set_second_grids"):
        pytest.skip("this PySCF has no second grids")
    usual = mf.TDA().run().e
    coarse = mf.set_second_grids(0).TDA().run().e
    assert 1e-8 < abs(coarse - usual).max() < 0.1
    with pytest.raises(NotImplementedError, match="no atoms"):
        mf.set_second_grids("sg1").TDA().run()


def test_pruning_costs_no_more_than_its_cutoff():
    mol = molecule(rs=10, basis=[[0, [20.0, 1]], [0, [40.0, 1]]])
    whole, pruned = dft.RKS(mol).run(), dft.RKS(mol).run(small_rho_cutoff=1e-7)
    assert pruned.grids.size < 0.9 * pruned.grids.copy().build().size
    assert pruned.e_tot == pytest.approx(whole.e_tot, rel=1e-6)


@pytest.fixture
def register():
    names = []

    def add(name, *args, **kwargs):
        names.append(name)
        libxc.register_custom_functional_(name, *args, **kwargs)
        return name

    yield add
    for name in names:
        libxc.unregister_custom_functional_(name)


def test_a_registered_functional_is_used_and_checked(register):
    """Two electrons spread evenly at R = 1 have the Hartree energy 2, and exchange −8 / 3π."""
    mol = sphere.M(nelectron=2, radius=1, basis=sphere.harmonics(1), verbose=0)
    third = register("a_third", "LDA_X_2D,", facs=[1 / 3])
    assert dft.RKS(mol, third).kernel() == pytest.approx(2 - 8 / 9 / np.pi, abs=1e-8)
    with pytest.raises(ValueError, match="3 dimensions"):
        dft.RKS(mol, register("for_molecules", "PBE")).kernel()


def test_the_library_in_use_reads_the_functional():
    xcfun = pytest.importorskip("pyscf.dft.xcfun")

    def energy(mol, xc):
        mf = dft.RKS(mol, xc)
        mf._numint.libxc = xcfun
        return mf.kernel()

    glome = molecule(dim=3)
    assert energy(glome, "SLATERX,VWN5C") == pytest.approx(dft.RKS(glome, "LDA,VWN").kernel())
    assert energy(molecule(), "HF") == pytest.approx(molecule().RHF().kernel())
    with pytest.raises(ValueError, match="3 dimensions"):
        energy(molecule(), "SLATERX,")


NEEDS_STABLE_LIBXC = pytest.mark.skipif(
    libxc.__version__.startswith(("6.", "7.0")), reason="this libxc's AMGB is noise below 1e-9"
)


def logged(mf):
    mf.run(verbose=2, stdout=io.StringIO())
    return mf.scf_summary["exc"], mf.stdout.getvalue()


@NEEDS_STABLE_LIBXC
@pytest.mark.parametrize(("spin", "basis"), [(4, sphere.harmonics(1)), (0, "sz")])
@pytest.mark.parametrize("rs", [5, 100])
def test_the_error_of_the_thresholds_is_what_we_say(rs, spin, basis, register):
    """With one electron a site, each site has an empty spin whatever the total spin."""
    exact = register("low_threshold", LDA, omega=[0, 0], density_threshold=1e-16)
    mol = molecule(4, spin, rs, basis=basis)
    (found, log), (right, quiet) = logged(dft.UKS(mol)), logged(dft.UKS(mol, exact))
    stated = re.search(r"by about (\S+) of itself", log)
    assert "thresholds" not in quiet and bool(stated) == (rs == 100)
    if stated:
        assert float(stated[1]) / 3 < abs(found / right - 1) < 1.2 * float(stated[1])
    else:
        assert found == pytest.approx(right, rel=1e-6)


@NEEDS_STABLE_LIBXC
def test_a_threshold_that_would_spoil_one_spin_is_refused_with_a_remedy(register):
    """The reference is the formula of Attaccalite et al., Phys. Rev. Lett. 88, 256601 (2002)."""
    mol = molecule(4, 4, 500)
    with pytest.raises(ValueError, match="empty spin.*density_threshold"):
        dft.UKS(mol).run()
    mf = dft.UKS(mol, register("low_threshold", LDA, omega=[0, 0], density_threshold=1e-16)).run()
    assert mf.scf_summary["exc"] / 4 == pytest.approx(-2.1109174e-03, rel=1e-6)


@pytest.mark.parametrize(
    "interaction", [sphere.interactions.yukawa(length=2), sphere.interactions.coulomb(strength=0.5)]
)
def test_the_library_s_functionals_are_for_the_coulomb_interaction(interaction):
    mol = molecule(interaction=interaction)
    with pytest.raises(NotImplementedError, match=re.escape(repr(interaction))):
        dft.RKS(mol).run()
    with pytest.raises(NotImplementedError, match="for the Coulomb interaction"):
        dft.RKS(mol).define_xc_("LDA_X_2D,")

    def no_functional(xc, rho, *args, **kwargs):
        return 0 * rho, (0 * rho, None, None, None), None, None

    exact_exchange = (
        dft.RKS(mol, "HF"),
        dft.RKS(mol, "HF+LDA_X_2D").define_xc_(no_functional, "LDA", hyb=1),
    )
    assert [mf.kernel() for mf in exact_exchange] == pytest.approx([mol.RHF().kernel()] * 2)


def test_the_library_s_functionals_refuse_a_user_s_repulsion():
    mol = molecule()
    repulsion = mol.intor("int2e", aosym="s8")
    with pytest.raises(NotImplementedError, match="cannot follow your _eri"):
        dft.RKS(mol).run(_eri=repulsion / 2)
    assert dft.RKS(mol).run(_eri=repulsion).e_tot == pytest.approx(dft.RKS(mol).kernel())
    assert dft.RKS(mol, "HF").run(_eri=repulsion / 2).e_tot == pytest.approx(0.5 / mol.radius)

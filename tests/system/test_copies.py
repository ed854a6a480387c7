"""An edit in place is applied or refused, and every kind of copy is the same molecule."""

import copy
import pickle

import numpy as np
import pytest
from pyscf import scf
from systems import polarised, shells

import pyscf_sphere as sphere

GIVEN = {
    "field": [0, 0, 0.01],
    "charges": [(1, [0, 0, 3])],
    "basis": shells((0, 1.0), (1, 1.0)),
    "sites": [[0, 0, 1], [1, 0, 0]],
}


def rotor(**keywords):
    return polarised(1, radius=1, **copy.deepcopy(GIVEN) | keywords)


def pickled(mol):
    return pickle.loads(pickle.dumps(mol))


def set_item(target, index, value):
    target[index] = value


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("field", lambda field: set_item(field, 2, 0.03)),
        ("charges", lambda charges: set_item(charges[0][1], 2, 2.0)),
        ("charges", lambda charges: set_item(charges, 0, (2, np.array([0, 2, 0])))),
        ("charges", lambda charges: charges.append((-1, [0, 0, -3]))),
        ("charges", list.clear),
        ("basis", lambda basis: set_item(basis[0][1], 0, 2.5)),
        ("basis", list.pop),
    ],
)
@pytest.mark.parametrize("then", [lambda mol: mol, copy.deepcopy, pickled])
@pytest.mark.parametrize("source", [rotor, lambda: sphere.loads(rotor().dumps())])
def test_an_edit_in_place_is_applied_by_build(name, edit, then, source):
    mol, expected = source(), copy.deepcopy(GIVEN[name])
    held = getattr(mol, name)
    mol.build().set(tolerance=1e-13)  # neither may cut the tie to a list that the user holds
    edit(held)
    edit(expected)
    assert then(mol).build().dumps() == rotor(**{name: expected}).dumps()


def test_an_edit_of_the_array_that_was_given_is_applied_and_a_new_value_wins():
    field = np.array([0, 0, 0.01])
    mol = rotor(field=field)
    field[2] = 0.02
    assert mol.build().field == [0, 0, 0.02]
    mol.field[2] = 0.03
    assert mol.build(field=[0.5, 0, 0]).field == [0.5, 0, 0]


def test_what_cannot_be_edited_in_place_is_refused():
    mol = rotor(potential=lambda x: x[:, 0] ** 2)
    for again in mol, mol.copy().build(), pickled(mol).build():
        for array in again.sites, again.potential.coefficients:
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1


class Shell(sphere.SphereMole):
    def __init__(self, title, **keywords):
        super().__init__(**keywords)
        self.title, self._history = title, ["made"]


COPIES = pytest.mark.parametrize(
    "duplicate", [pickled, copy.copy, copy.deepcopy, sphere.SphereMole.copy]
)


@COPIES
@pytest.mark.parametrize("change", [{"rs": 100}, {"nelectron": 3}, {"dim": 3}, {"radius": 50}])
def test_a_copy_is_rebuilt_as_the_original_is(duplicate, change):
    """The named basis, the default sites and the default spin all follow the change."""
    mol = sphere.M(nelectron=2, rs=10, basis="dz", verbose=0)
    again = duplicate(mol)
    assert again.basis == "dz" and again.dumps() == mol.dumps()
    assert again.build(**change).dumps() == mol.build(**change).dumps()


@COPIES
def test_a_copy_keeps_a_subclass_and_the_settings(duplicate):
    mol = Shell("cage", nelectron=2, rs=1, basis=sphere.harmonics(1), verbose=0).build()
    mol.set(nelectron=1, spin=1, max_memory=123).set_common_origin([0, 0, 1])
    again = duplicate(mol)
    assert (type(again), again.title, again._history) == (Shell, "cage", ["made"])
    assert (again.nelec, again.max_memory, again.radius) == ((1, 0), 123, mol.radius)
    assert np.array_equal(again.intor("int1e_r"), mol.intor("int1e_r"))
    assert (again._history is mol._history) == (duplicate not in (pickled, copy.deepcopy))


@COPIES
def test_a_molecule_that_is_not_built_stays_so(duplicate):
    blank, changed = sphere.SphereMole(rs=2), rotor().set(rs=3)
    assert duplicate(blank).rs == 2 and "not built" in repr(duplicate(changed))
    assert "not built" in repr(changed)
    assert duplicate(changed).build(radius=2).dumps() == changed.build(radius=2).dumps()


def test_a_pickle_needs_neither_functions_nor_files(tmp_path):
    (tmp_path / "sites.txt").write_text("0 0 1\n1 0 0\n")
    given = {"potential": lambda x: x[:, 0], "interaction": lambda r: np.exp(-r)}
    mol = rotor(sites=tmp_path / "sites.txt", **given)
    pickles = pickle.dumps(mol), pickle.dumps(mol.copy().set(tolerance=1e-13))
    (tmp_path / "sites.txt").unlink()
    assert {pickle.loads(each).build().dumps() for each in pickles} == {mol.dumps()}


def test_an_attribute_may_refer_back_to_the_molecule():
    mol = rotor()
    mol.solver = scf.UHF(mol).run()
    for again in pickled(mol), copy.deepcopy(mol):
        assert again.solver.mol is again
        assert again.solver.run().e_tot == pytest.approx(mol.solver.e_tot)


def test_an_attribute_that_cannot_be_pickled_is_not_lost_silently():
    mol = rotor()
    mol.colour = lambda: "red"
    with pytest.warns(UserWarning, match="mol.colour"):
        assert not hasattr(pickled(mol), "colour")
    del mol.colour
    mol.intor = lambda name: None
    with pytest.raises((pickle.PicklingError, AttributeError), match="lambda"):
        pickled(mol)

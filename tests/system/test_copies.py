"""An edit in place is applied or refused, and every kind of copy is the same molecule."""

import copy
import pickle

import numpy as np
import pytest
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
@pytest.mark.parametrize("then", [lambda mol: mol, copy.deepcopy])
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


def pickled(mol):
    return pickle.loads(pickle.dumps(mol))

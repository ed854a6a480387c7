"""The stored form of a molecule: JSON with a format version. docs/storage.md lists its fields."""

import dataclasses
import hashlib
import io
import json
import pickle
import warnings
from typing import Any

import numpy as np
from pyscf import gto

from ..basis import KINDS, Gaussians, is_basis, polynomials
from ..geometry.sites import resolve_sites
from ..geometry.sphere import MAX_DIM
from ..integrals.interaction import INTERACTIONS, Coulomb, Interaction
from ..system import checks, potential
from ..system.basis_input import (
    ClusterInput,
    HarmonicsInput,
    cluster,
    cluster_functions,
    harmonics,
    kind_name,
)
from ..system.definition import Definition, define
from ..system.expansion import HIGHEST_DEGREE, Expansion
from ..system.interactions import checked

VERSION_KEY = "pyscf_sphere_format"
# A molecule is written in the lowest version that holds it: 2 added the external potential, and 3
# the interaction and the kinds of basis in `KINDS`.
VERSION = 3


def dumps(system: Definition, verbose: int, max_memory: float) -> str:
    """Return the JSON text of a molecule, in the lowest format version that holds it."""
    names = "nelectron", "spin", "dim", system.size_keyword, "boundary", "tolerance"
    is_extended = system.interaction != Coulomb() or is_basis(system.basis)
    version = 3 if is_extended else 2 if system.external else 1
    data: dict[str, Any] = {VERSION_KEY: version}
    data |= {name: getattr(system, name) for name in names}
    data |= {"sites": system.sites.tolist(), "basis": _write_basis(system)}
    if version > 1:
        data |= system.potentials()
        data["potential"] = write_expansion(data["potential"])
    if version > 2:
        data["interaction"] = system.interaction.stored_form()
    data |= {"verbose": int(verbose), "max_memory": float(max_memory)}
    return json.dumps(data)


def picklable(attributes: dict[str, Any], mol: gto.Mole) -> dict[str, Any]:
    """Return the attributes that were added to a molecule, without those that pickle cannot store.

    Each that is dropped gets a warning, as in PySCF. One that replaces a method changes the system,
    so it is kept for pickle to refuse.
    """

    class Probe(pickle.Pickler):
        """A pickler that does not follow references to molecules."""

        def persistent_id(self, value: object) -> str | None:
            """Return a placeholder for a molecule, and None for all that is to be pickled."""
            return "molecule" if isinstance(value, gto.Mole) else None

    kept = dict(attributes)
    for name, value in attributes.items():
        try:
            Probe(io.BytesIO()).dump(value)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            if not callable(getattr(type(mol), name, None)):
                warnings.warn(f"The pickle leaves out mol.{name}: {error}", stacklevel=3)
                del kept[name]
    return kept


def stamp(system: Definition) -> str:
    """Return a hash of the definition, which changes exactly when the system does."""
    return hashlib.sha256(dumps(system, 0, 0).encode()).hexdigest()


def _write_basis(system: Definition) -> dict[str, Any]:
    """Return the JSON data of a molecule's basis."""
    basis, functions = system.basis, system.functions
    if is_basis(basis) and functions:
        return {"kind": kind_name(basis), "data": functions.stored_form()}
    if isinstance(basis, HarmonicsInput):
        return {"harmonics": basis.lmax}
    if isinstance(basis, ClusterInput) and isinstance(functions, Gaussians):
        return {"cluster": dataclasses.asdict(basis), "centres": functions.centres.tolist()}
    return {"by_site": list(basis.values())} if isinstance(basis, dict) else {"shells": basis}


def is_ours(molstr: object) -> bool:
    """Return whether the value is the text of a molecule on a sphere, and not of one of PySCF's."""
    key = f'{{"{VERSION_KEY}"'
    return isinstance(molstr, str | bytes) and molstr[: len(key)] in (key, key.encode())


def loads(text: str | bytes) -> tuple[Definition, dict[str, Any]]:
    """Return the definition in a molecule's JSON text, and its `verbose` and `max_memory`."""
    try:
        data = json.loads(text)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(
            f"Expected a molecule stored by pyscf_sphere, got no whole JSON ({error})"
        ) from None
    if not isinstance(data, dict) or VERSION_KEY not in data:
        raise ValueError(
            "Expected a molecule stored by pyscf_sphere, got something else. "
            "Read ordinary molecules with PySCF's own functions."
        )
    if type(data[VERSION_KEY]) is not int or not 1 <= data[VERSION_KEY] <= VERSION:
        raise ValueError(
            f"This molecule has format version {checks.brief(data[VERSION_KEY])}, and this release "
            f"reads versions 1 to {VERSION}. If the file is newer, upgrade pyscf_sphere."
        )
    try:
        return _read(data)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"The stored molecule is damaged: {cause}") from None


def _read(data: dict[str, Any]) -> tuple[Definition, dict[str, Any]]:
    """Return the definition and settings in a molecule's JSON data, checking every field."""
    settings = {
        "verbose": checks.integer("verbose", data["verbose"], 0, 9),
        "max_memory": checks.real("max_memory", data["max_memory"], 0, checks.LARGEST),
    }
    given = data | {"sites": _list(data, "sites"), "basis": _read_basis(data["basis"])}
    if data[VERSION_KEY] == 1:
        given |= dict.fromkeys(potential.KEYWORDS)
    else:
        given |= {name: data[name] for name in potential.KEYWORDS}
        given["potential"] = _read_expansion(data["potential"], data["dim"])
    given["interaction"] = read_interaction(data["interaction"]) if data[VERSION_KEY] > 2 else None
    if data["spin"] is None:
        raise KeyError("spin")
    system = define(given, data["nelectron"], data["spin"], verbose=0)
    if isinstance(system.basis, ClusterInput):
        centres = resolve_sites(_list(data["basis"], "centres"), system.dim)
        centres = centres.reshape(len(system.sites), -1, system.dim + 1)
        functions = cluster_functions(system.basis, centres, system.boundary == "antiperiodic")
        system = dataclasses.replace(system, functions=functions)
    return system, settings


def read_interaction(data: dict[str, Any]) -> Interaction:
    """Return the checked interaction whose `stored_form()` is this JSON data."""
    fields = dict(data)
    kind = checks.choice("interaction: its kind", fields.pop("kind"), INTERACTIONS)
    if missing := {field.name for field in dataclasses.fields(INTERACTIONS[kind])} - set(fields):  # type: ignore[arg-type]
        raise KeyError(missing.pop())  # a default must not take the place of a lost parameter
    return checked(INTERACTIONS[kind](**fields))


def write_expansion(expansion: Expansion | None) -> dict[str, Any] | None:
    """Return the JSON data of the expansion of a user's potential, or None if there is none."""
    if expansion is None:
        return None
    return {"lmax": expansion.lmax, "coefficients": expansion.coefficients.tolist()}


def _read_expansion(data: dict[str, Any] | None, dim: int) -> Expansion | None:
    """Return the expansion of a user's potential from its JSON data, or None if there is none."""
    if data is None:
        return None
    lmax = checks.integer("potential: lmax", data["lmax"], 0, HIGHEST_DEGREE[1])
    count = polynomials.count(checks.integer("dim", dim, 1, MAX_DIM), lmax)
    values = [checks.real("potential", x, -1e300, 1e300) for x in _list(data, "coefficients")]
    if len(values) != count:
        raise ValueError(f"potential needs {count} coefficients for lmax={lmax}, got {len(values)}")
    return Expansion(dim, lmax, np.array(values))


def _read_basis(data: dict[str, Any]) -> Any:
    """Return the `basis` keyword that the JSON data of a basis stands for."""
    if "kind" in data:
        if data["kind"] not in KINDS:
            raise NotImplementedError(
                f"This molecule has a basis of the kind {checks.brief(data['kind'])}. First import "
                "the program that adds it to pyscf_sphere.basis.KINDS."
            )
        return KINDS[data["kind"]](**data["data"])
    if "harmonics" in data:
        return harmonics(data["harmonics"])
    if "cluster" in data:
        return cluster(**data["cluster"])
    return dict(enumerate(_list(data, "by_site"))) if "by_site" in data else _list(data, "shells")


def _list(data: dict[str, Any], key: str) -> list:
    """Return data[key], which must be a list: a string would name a file or a basis to optimise."""
    if not isinstance(data[key], list):
        raise TypeError(f"{key} must be a list, got {checks.brief(data[key])}")
    return data[key]

"""The setting `state` of VMC and DMC, and the user's own mean field or CI as a trial function."""

import dataclasses

import numpy as np
from pyscf import lib
from pyscf.scf import hf

from ...solvers.qmc import orbitals, projector, symmetry, terms
from ...solvers.qmc.candidates import NO_BOUND, UPPER, Candidate, has_exact_nodes, nodeless
from ...solvers.qmc.ci_vector import in_whole_shells
from ...solvers.qmc.configurations import csf_space
from ...solvers.qmc.starting_points import starting_points
from ...solvers.qmc.symmetry import QuantumNumbers
from ...solvers.qmc.walk import Determinants, Model
from . import ci_vectors, inputs


def checked_state(state: object, model: Model, trial: str, has_ci: bool) -> QuantumNumbers | None:
    """Return the L, S and parity of the setting `state`, a term symbol, or None if it is unset.

    Raise if the system cannot have that term, or the setting `trial` does not suit it or the
    system. `has_ci` says whether the user gave a CI solver in place of a mean field.
    """
    if state is None and (trial != "expansion" or has_ci):
        return None
    setting = "trial='expansion'" if state is None else f"state={state!r}"
    wanted = None if state is None else symmetry.parse_term(state)
    if not model.isotropic:
        raise ValueError(
            f"{setting} needs terms, but an external potential conserves neither L nor the parity. "
            "Pass a CASCI or full CI of the state that you want in place of the mean field."
        )
    if model.dim == 1:
        raise NotImplementedError(
            f"{setting} is for the sphere and higher dimensions. On a ring, leave it out for the "
            "exact ground state, or pass a CASCI or full CI in place of the mean field."
        )
    if wanted is None:
        return None
    terms.require_term(model, wanted)
    if trial == "nodeless" and wanted != nodeless(model).numbers:
        raise ValueError(f"A nodeless trial function is not {wanted.term}. Use trial='auto'.")
    if trial == "lattice":
        require_sector(model, wanted, "trial='lattice'")
    return wanted


def require_sector(model: Model, wanted: QuantumNumbers, setting: str) -> None:
    """Raise NotImplementedError unless a rotating Wigner lattice can give the `wanted` term.

    The term (L, S, parity) must be spin-polarised and among the lattice's low rotational states, or
    be the exact nodeless ground state. `setting` names the user's option, for the message.
    """
    model = terms.with_spin(model, wanted.S)
    if has_exact_nodes(model) and wanted == nodeless(model).numbers:
        return
    reason = projector.why_unavailable(model)
    if min(model.up, model.down):
        reason = "it fixes the total spin only if all electrons have the same"
    if not reason and not projector.projector_for(model).restricted(wanted).sectors:
        reason = "that is not among the low rotational states of the lattice"
    if reason:
        raise NotImplementedError(
            f"{setting} cannot give the term {wanted.term}: {reason}. Leave that setting out."
        )


def mean_field_candidate(
    mf: hf.SCF, model: Model, method: str, required: QuantumNumbers | None
) -> Candidate:
    """Return the determinant of a mean field. Raise ValueError if it lacks a `required` term."""
    slater = orbitals.from_basis(mf.mol._hamiltonian.functions, inputs.orbitals_of(mf, method))
    if required and (found := _measured(model, slater)) != required:
        raise ValueError(
            f"trial='orbitals' needs a mean field of the term {required.term}, but this one is "
            f"{found.term or 'a mixture of terms'}. Use trial='auto'."
        )
    return Candidate("the mean field's orbitals", model, slater, NO_BOUND if required else UPPER)


def ci_candidate(
    solver: lib.StreamObject, model: Model, method: str, required: QuantumNumbers | None
) -> Candidate:
    """Return the expansion of a CI solver's first root, or of its first with a `required` term."""
    found = []
    for vector in ci_vectors.roots(solver, method):
        space = csf_space(in_whole_shells(vector) if model.isotropic else vector)
        candidate = Candidate(f"the given {type(solver).__name__}, {space}", model, space)
        if required is None:
            return candidate
        found.append(_measured(model, space.expansion))
        if found[-1] == required:
            return dataclasses.replace(candidate, bound=NO_BOUND)
    assert required is not None
    raise ValueError(
        f"state={required.term!r} needs a root of that term, but those of this "
        f"{type(solver).__name__} are {', '.join(f.term or 'a mixture' for f in found)}. Ask it "
        "for more roots, or pass the mean field instead."
    )


def _measured(model: Model, determinants: Determinants) -> QuantumNumbers:
    """Return the L, S and parity of a sum of determinants, tested at a few seeded random points.

    Each is None if it is not definite.
    """
    points = starting_points(model, determinants, symmetry.PROBES, np.random.default_rng(0))
    return symmetry.measured(model, determinants, points)

"""The antisymmetric factors that a trial function may have, each with what is known about it."""

from dataclasses import dataclass, field

from . import orbitals, terms
from .configurations import CSFSpace, csf_space
from .symmetry import QuantumNumbers
from .walk import Determinants, Model

EXACT, UPPER, LOWER, NO_BOUND = "exact", "upper bound", "lower bound", "none"


@dataclass(frozen=True, eq=False)
class Candidate:
    """The antisymmetric factor of a trial function that may be chosen.

    Attributes:
        name: What it is, in words.
        model: The system with the S_z that is sampled, which may exceed the molecule's.
        determinants: Fixed ones, a space of them to optimise in, or None for the nodeless trial.
        bound: How its DMC energy relates to the exact one.
        numbers: Those that it has by construction. With None, they are measured once it has won.
    """

    name: str
    model: Model
    determinants: Determinants | CSFSpace | None
    bound: str = UPPER
    numbers: QuantumNumbers | None = field(default=None, kw_only=True)


def has_exact_nodes(model: Model) -> bool:
    """Return whether the nodes of the ground state are known, so that DMC is exact.

    There are none with one electron of each spin. On a ring whose boundary suits n, they are where
    two electrons meet. With the other boundary the centre of mass has nodes too, which are known
    while it moves freely.
    """
    if model.dim == 1:
        return model.isotropic or _boundary_suits(model)
    return max(model.up, model.down) == 1


def _boundary_suits(model: Model) -> bool:
    """Return whether n electrons on a ring are periodic with odd n, or antiperiodic with even n.

    They then fill closed shells of plane waves, and ψ vanishes only where two of them meet.
    """
    return model.antiperiodic == (model.electrons % 2 == 0)


def nodeless(model: Model) -> Candidate:
    """Return the candidate trial function without nodes, which gives the energy of bosons."""
    if model.dim == 1:  # |ψ| must vanish where two electrons meet, whatever the statistics
        bosons = orbitals.lowest_harmonics(model, model.electrons % 2 == 0)
        bound = EXACT if _boundary_suits(model) else LOWER
        return Candidate("nodeless", model, bosons, bound, numbers=QuantumNumbers())
    if not has_exact_nodes(model):
        return Candidate("nodeless", model, None, LOWER, numbers=QuantumNumbers())
    spin = terms.spin_of(model)
    numbers = QuantumNumbers(0, spin, 1) if model.isotropic else QuantumNumbers(S=spin)
    return Candidate("nodeless", model, None, EXACT, numbers=numbers)


def lowest_harmonics(model: Model) -> Candidate:
    """Return the candidate trial function whose determinant fills the lowest harmonics."""
    determinants = orbitals.lowest_harmonics(model, model.antiperiodic)
    if model.dim == 1:
        return Candidate("the lowest waves", model, determinants, EXACT)
    is_term = model.isotropic and terms.is_closed_shell(model)
    numbers = terms.closed_shell_term(model) if is_term else None
    return Candidate("the lowest harmonics", model, determinants, numbers=numbers)


def expansion(
    model: Model, space: terms.ActiveSpace, numbers: QuantumNumbers, bound: str = UPPER
) -> Candidate:
    """Return a truncated CI expansion for the lowest state of a term, as a candidate trial.

    `numbers` are the term's L, S and parity, and S must be the model's |S_z|. The CI is solved in
    the active `space`. `bound` says how its DMC energy relates to the exact one.
    """
    csfs = csf_space(terms.ci_vector(model, space, numbers), numbers.L)
    name = f"{numbers.term} from the shells l = {space.first} to {space.last}, {csfs}"
    return Candidate(name, model, csfs, bound, numbers=numbers)

"""The settings of VMC and DMC, and their checks."""

import difflib
import secrets
from collections.abc import Mapping
from concurrent.futures import Executor
from os import PathLike

from pyscf import lib
from pyscf.scf import hf

from ...solvers.qmc.estimators.user import Function
from ...solvers.qmc.symmetry import QuantumNumbers
from ...solvers.qmc.trials import KINDS
from ...solvers.qmc.walk import Model
from ...storage.monte_carlo import Job
from ...system import checks
from . import ci_vectors, states

MISSPELLING = 0.75  # the similarity to a setting from which an attribute's name is refused


class Settings(lib.StreamObject):
    """The settings that VMC and DMC share, with their defaults. `DMC` documents them."""

    target_error: float | None = None
    max_time: float | None = None
    max_memory: float | None = None
    seed: int | None = None
    state: str | None = None
    trial = "auto"
    executor: Executor | None = None
    chkfile: str | PathLike[str] | None = None
    estimators: Mapping[str, Function] | None = None

    _scf: hf.SCF
    _ci: lib.StreamObject | None = None  # the CI solver that was given in place of a mean field
    _method: str
    _settings: tuple[str, ...] = (
        "target_error",
        "max_time",
        "seed",
        "state",
        "trial",
        "max_memory",
        "executor",
        "chkfile",
        "estimators",
        "verbose",
        "stdout",
    )

    def set(self, **settings: object) -> Settings:
        """Change settings, and return the solver.

        Raises:
            TypeError: If a name is not that of a setting.
        """
        for name in settings.keys() - self._settings:
            raise self._unknown_setting(name)
        return super().set(**settings)

    def _unknown_setting(self, name: str) -> TypeError:
        """Return the error for a name that is not a setting, with the nearest one that is."""
        close = difflib.get_close_matches(name, self._settings, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(self._settings)}."
        return TypeError(f"{self._method} has no setting {name!r}. {hint}")

    def _checked_job(self, model: Model) -> Job:
        """Check the settings that define the calculation, and return them."""
        known = *self._settings, "release_nodes"  # which VMC must not silently ignore
        for name in frozenset(dir(self)).difference(dir(type(self))):  # the instance's own
            misspelt = difflib.get_close_matches(name, known, 1, MISSPELLING)
            if misspelt and not name.startswith(("_", "e_")):
                raise self._unknown_setting(name)
        if not isinstance(self.executor, Executor | None):
            raise TypeError(
                "executor must be a concurrent.futures.Executor, got "
                f"{checks.brief(self.executor)}. For dask, pass client.get_executor(pure=False)."
            )
        trial = checks.choice("trial", self.trial, KINDS)
        if trial == "lattice" and not model.isotropic:
            raise ValueError(
                "trial='lattice' is for a Wigner molecule that rotates freely, but this one is in "
                "an external potential. Use trial='auto' or 'orbitals'."
            )
        seed = secrets.randbits(32) if self.seed is None else self.seed
        seed = checks.integer("seed", seed, 0, 2**128)
        state = states.checked_state(self.state, model, trial, self._ci is not None)
        return Job(
            *(self._method, trial, self._releases(model, trial, state), seed),
            mean_field_energy=float(self._scf.e_tot),
            state=(state and state.term) or "",
            spin=model.up - model.down,
            ci_energy=0.0 if self._ci is None else ci_vectors.energy(self._ci, self._method),
        )

    def _releases(self, model: Model, trial: str, state: QuantumNumbers | None) -> bool:
        """Return whether this run uses released-node DMC: False here, and `DMC` overrides it."""
        return False

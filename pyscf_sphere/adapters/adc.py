"""The algebraic diagrammatic construction (ADC). PySCF has it only for electrons of both spins."""

import types

import numpy as np
from numpy.typing import ArrayLike
from pyscf import adc, lib
from pyscf.scf import hf

from ..solvers.davidson import DavidsonSettings, near
from . import memory
from .correlated import OnMeanField
from .iterative import Iterative, symmetrised_doubles
from .mixin import Scaled, overriding
from .registry import serves


@serves(adc.radc.RADC, adc.uadc.UADC)
class SphereADC(OnMeanField):
    """The ADC driver, which holds the ground state and the settings of the search for roots."""

    conv_tol = tol_residual = Scaled(1e-7)
    max_cycle, max_space = DavidsonSettings.max_cycle, DavidsonSettings.max_space

    def __init__(self, mf: hf.SCF, *args: object, **kwargs: object) -> None:
        """Run PySCF's ADC constructor, with dipole integrals of D + 1 components in place of 3."""
        intor = mf.mol.intor
        with overriding(mf.mol, intor=lambda name, comp=None, **more: intor(name, **more)):
            super().__init__(mf, *args, **kwargs)

    def _settle(self) -> None:
        """After construction, replace PySCF's default tolerances and limits by ours.

        The holder of the intermediates, `imds`, becomes an object that can be pickled.
        """
        super()._settle()
        space = 200 if isinstance(self, adc.uadc.UADC) else 12
        self._use_defaults(conv_tol=1e-8, tol_residual=1e-5, max_cycle=50, max_space=space)
        self.imds = types.SimpleNamespace()  # PySCF keeps them on a lambda

    def _peak_size(self) -> float:
        """Estimate the peak memory of ADC's repulsion integrals, as a count of 8-byte floats.

        It is 0 with density fitting, where PySCF works in blocks.
        """
        if getattr(self, "with_df", None):
            return 0
        sizes = memory.sizes_of(self._scf, self.mo_occ, self.get_frozen_mask())
        beyond_second_order = self.method.lower() != "adc(2)"
        return memory.occupied_integrals(sizes) + beyond_second_order * memory.virtual_integrals(
            sizes
        )

    def kernel(self, *args: object, **kwargs: object) -> tuple:
        """Check the reference, and return the energies, vectors and properties of the states."""
        self._check()
        return super().kernel(*args, **kwargs)

    def kernel_gs(self, *args: object, **kwargs: object) -> tuple:
        """Check the reference, and return the ground state's correlation energy and amplitudes."""
        self._check()
        return super().kernel_gs(*args, **kwargs)

    def __getstate__(self) -> dict:
        """Return the attributes to pickle, but for `transform_integrals`, which a run remakes."""
        return {k: v for k, v in super().__getstate__().items() if k != "transform_integrals"}


@serves(
    *(adc.radc_ip.RADCIP, adc.radc_ea.RADCEA, adc.radc_ee.RADCEE, adc.radc_ip_cvs.RADCIPCVS),
    *(adc.uadc_ip.UADCIP, adc.uadc_ea.UADCEA, adc.uadc_ee.UADCEE, adc.uadc_ip_cvs.UADCIPCVS),
)
class SphereADCStates(Iterative):
    """The ionised, attached or excited states of ADC."""

    def __init__(self, adc: SphereADC) -> None:
        """Set up the excited-state solver from the settings and ground state of an ADC object."""
        super().__init__(adc)
        self._ground = adc
        del self.transform_integrals  # a bound method that pickle cannot find by its name

    def transform_integrals(self) -> object:
        """Return the repulsion integrals over molecular orbitals, from the parent ADC object."""
        return self._ground.transform_integrals()

    def kernel(
        self,
        nroots: int = 1,
        guess: ArrayLike | None = None,
        eris: object = None,
        *args: object,
        **kwargs: object,
    ) -> tuple:
        """Solve for the lowest `nroots` ADC states, and return the results of PySCF's kernel.

        Our Davidson solver finds the eigenvectors, from which PySCF computes the energies and
        spectroscopic properties. A `guess` that is a string leaves the whole search to PySCF.
        """
        self._ground._check()
        if isinstance(guess, str):  # one of PySCF's own starts
            return super().kernel(nroots, guess, eris, *args, **kwargs)
        eris = self.transform_integrals() if eris is None else eris
        imds = self.get_imds(eris)
        apply, diagonal = self.gen_matvec(imds, eris)
        if guess is not None:
            guess = np.array(guess)
            guess = guess if guess.shape[-1] == len(diagonal) else guess.T
            guess = guess if len(guess) >= nroots else near(guess, diagonal, nroots, self._unit)
        is_paired = self.method_type == "ee" and np.ndim(self.mo_occ) == 1
        converged, _, vectors = self._lowest_roots(
            lambda xs: [apply(x) for x in xs],
            diagonal,
            nroots,
            start=guess,
            project=(lambda xs: [symmetrised_doubles(x, self._nocc, self._nvir) for x in xs])
            if is_paired
            else None,
            symmetric=False,
            residual=min(self.conv_tol, self.tol_residual),
        )
        found = {"get_imds": lambda eris: imds, "get_init_guess": lambda *_, **__: list(vectors)}
        accepted = {"conv_tol": np.inf, "tol_residual": np.inf} if converged.all() else {}
        with overriding(self, check_sanity=lib.StreamObject, max_cycle=1, **found, **accepted):
            return super().kernel(nroots, None, eris, *args, **kwargs)

"""Run the minimiser for PySCF's UHF or ROHF, with that object's start, tolerances and results."""

import operator
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from pyscf.lib import logger
from pyscf.scf import hf, rohf

from ...solvers.localised.canonical import LazyOrbitals, density_matrices
from ...solvers.localised.minimiser import Matrix, Minimiser, OrbitalEnergy, Tolerances, dot
from ...storage import scf as storage
from ..mixin import is_given
from .algorithm import orbital_energy, require
from .chkfile import has_same_basis
from .convergence import rounding_noise, tolerances
from .guess import LEAST_POPULATION, guess_name, sites_by_spin, starts_from_sites, users_guess
from .monitor import LoopVariables, Monitor, OnDemand
from .state import uncomputed

STATIONARY = 1e-6  # of the energy scale: the gradient at which the curvature is tested
CUTOFF_NOISE = 1e-10  # and, for each electron, a rise of the energy that the cut-offs can cause
MOST_CYCLES = 600  # unless max_cycle is set: a rotating molecule takes many, but cheap, ones
LEAST_NORM = 0.9  # of a site's gaussian, that the basis must hold

# A spin's density matrix, as a function that multiplies columns (nao, m) by it.
Density = Callable[[Matrix], Matrix]


def prepare(mf: hf.SCF, dm0: np.ndarray | None, on_saddle: str) -> Minimiser:
    """Return an L-BFGS minimiser of the Hartree-Fock energy, set up with `mf`'s tolerances.

    It starts from the density matrix `dm0`, or else from `mf`'s orbitals or initial guess.
    `on_saddle` is "descend", "warn" or "ignore". Raises UnsuitableError if it cannot do this run.
    """
    energy = orbital_energy(mf)
    orbitals = _first_orbitals(mf, energy, dm0)
    largest = max(abs(c).max() for c in energy.coefficients(orbitals) if c.shape[1]) ** 2
    wanted = tolerances(mf, largest, mf.conv_tol, mf.conv_tol_grad or np.sqrt(mf.conv_tol))
    energy_noise, gradient_noise = rounding_noise(mf.mol, largest)
    limits = Tolerances(
        *wanted,
        stationary=max(STATIONARY * mf._unit, gradient_noise),
        noise=max(CUTOFF_NOISE * mf.mol.nelectron * mf._unit, energy_noise),
    )
    return Minimiser(energy, orbitals, limits, on_saddle)


def _first_orbitals(mf: hf.SCF, energy: OrbitalEnergy, dm0: np.ndarray | None) -> Matrix:
    """Return the initial occupied orbitals of a direct minimisation, one localised on each site.

    They are the sites' gaussians, projected with the initial density matrix (`dm0` or `mf`'s) if
    there is one, as columns over the basis in which `energy` works. Raises UnsuitableError unless
    that density is real and has one electron on each site.
    """
    gaussians = energy.site_orbitals
    duals = energy.overlap @ gaussians
    norms = (gaussians * duals).sum(axis=0)
    require((norms.min() > LEAST_NORM, "the basis cannot hold an orbital on each site"))
    densities = _start_densities(mf, dm0)
    if densities is None:
        sites = sites_by_spin(mf.mol.sites, mf.nelec)
        return energy.occupy(sites, [gaussians[:, chosen] for chosen in sites])
    parts = [density(duals) for density in densities]
    sites = [np.flatnonzero((duals * part).sum(axis=0).real > LEAST_POPULATION) for part in parts]
    is_localised = list(map(len, sites)) == list(mf.nelec) and not set(sites[0]) & set(sites[1])
    require(
        (is_localised, "the start does not have one electron on each site"),
        (not any(map(np.iscomplexobj, parts)), "the start is complex"),
    )
    return energy.occupy(sites, [part[:, chosen] for part, chosen in zip(parts, sites)])


def _start_densities(mf: hf.SCF, dm0: np.ndarray | None) -> list[Density] | None:
    """Return each spin's initial density matrix, as a function that multiplies (nao, m) by it.

    The source is `dm0`, or else `mf`'s orbitals, chkfile or `init_guess`. The result is None for
    the default guess, and empty for a density matrix that is not split by spin.
    """
    last = uncomputed(mf)
    if dm0 is None and last is not None and mf.mo_occ is not None:
        if isinstance(last, LazyOrbitals) and np.array_equal(mf.mo_occ, last.occupations()):
            return [partial(_project, c) for c in last.occupied]
        dm0 = mf.make_rdm1()
    if dm0 is None and starts_from_sites(mf):
        return None
    is_users = is_given(mf, "get_init_guess") or users_guess(mf, mf.init_guess)
    is_restart = guess_name(mf.init_guess) == "chk" and storage.has_results(mf.chkfile)
    if dm0 is None and is_restart and not is_users:
        stored = storage.read(mf.chkfile)
        if has_same_basis(stored, mf):  # then no dense density matrix is needed
            return [partial(_project, c) for c in stored.occupied_by_spin()]
    dm0 = np.asarray(mf.get_init_guess(mf.mol, mf.init_guess) if dm0 is None else dm0)
    spins = list(dm0) if dm0.shape == (2, mf.mol.nao, mf.mol.nao) else []
    return [partial(operator.matmul, dm) for dm in spins]


def _project(orbitals: Matrix, vectors: Matrix) -> Matrix:
    """Return C C† times the vectors (nao, m), for occupied orbitals C (nao, nocc)."""
    return orbitals @ (orbitals.conj().T @ vectors)


def minimise(mf: hf.SCF, minimiser: Minimiser, monitor: Monitor) -> None:
    """Run the SCF by direct minimisation of the energy, and store the results on `mf`.

    The log and hooks are those of PySCF's loop, and `monitor` is called after each cycle.
    """
    mf.dump_flags()
    mf.build(mf.mol)
    log, most = logger.new_logger(mf), mf.max_cycle if is_given(mf, "max_cycle") else MOST_CYCLES
    mf.cycles, envs = 0, loop_variables(mf, minimiser, -1)
    log.info("init E= %.15g", envs["e_tot"])
    mf.pre_kernel(envs)
    while mf.cycles == 0 or (mf.cycles < most and not minimiser.converged):
        minimiser.cycle()
        envs = loop_variables(mf, minimiser, mf.cycles)
        mf.cycles += 1
        log.info("cycle= %d E= %.15g  |g|= %4.3g", mf.cycles, envs["e_tot"], envs["norm_gorb"])
        monitor(envs)
    if minimiser.saddles_left:
        log.info("The minimiser went on downhill from %d saddle points", minimiser.saddles_left)
    mf.post_kernel(envs)
    store_results(mf, minimiser)
    mf._finalize()


def store_results(mf: hf.SCF, minimiser: Minimiser) -> None:
    """Set `e_tot`, `converged` and the orbitals of `mf` from a direct energy minimisation.

    The canonical orbitals are computed only when `mo_coeff` or `mo_energy` is first read.
    """
    mf.converged = minimiser.converged
    minimiser.refine()  # even an unfinished run reports the accurate energy of its orbitals
    energy, point = minimiser.energy, minimiser.point
    focks = partial(energy.fock_matrices, point.orbitals)
    lazy = _lazy_orbitals(mf, energy.coefficients(point.orbitals), focks)
    mf.mo_energy = mf.mo_coeff = lazy
    mf.e_tot, mf.mo_occ = np.float64(point.energy + mf.energy_nuc()), lazy.occupations()
    one_body = sum(dot(c, energy.hcore @ c) for c in lazy.occupied)
    mf.scf_summary.update(e1=one_body, e2=point.energy - one_body, nuc=mf.energy_nuc())


def _lazy_orbitals(mf: hf.SCF, occupied: list[Matrix], make_focks: Callable) -> LazyOrbitals:
    """Return an object that computes `mf`'s canonical orbitals when they are first needed.

    `occupied` has each spin's orbitals (nao, nocc), and `make_focks()` returns its Fock matrix.
    """
    restricted = isinstance(mf, rohf.ROHF)
    return LazyOrbitals(
        mf.mol._hamiltonian, occupied, make_focks, restricted, logger.new_logger(mf)
    )


def loop_variables(mf: hf.SCF, minimiser: Minimiser, cycle: int) -> LoopVariables:
    """Return the `envs` that an SCF callback gets after a cycle of direct minimisation.

    The keys are the local variables of PySCF's `scf.hf.kernel`, with the costly ones computed when
    read, and "occupied": the localised orbitals (nao, nocc) of each spin.
    """
    mol, point, previous, nuclear = mf.mol, minimiser.point, minimiser.previous, mf.energy_nuc()
    occupied = minimiser.energy.coefficients(point.orbitals)
    # These must not refer to the result: a reference cycle would keep each step's matrices alive.
    h1e, s1e = cache(lambda: mf.get_hcore(mol)), cache(lambda: mf.get_ovlp(mol))
    dm = cache(lambda: density_matrices(occupied))
    dm_last = cache(lambda: density_matrices(minimiser.energy.coefficients(previous.orbitals)))
    vhf = cache(lambda: mf.get_veff(mol, dm()))
    lazy = _lazy_orbitals(mf, occupied, lambda: h1e() + np.asarray(vhf()))
    return LoopVariables(
        mf=mf,
        mol=mol,
        cycle=cycle,
        occupied=occupied,
        e_tot=point.energy + nuclear,
        last_hf_e=previous.energy + nuclear,
        norm_gorb=point.gradient_norm,
        scf_conv=minimiser.converged,
        conv_tol=minimiser.tolerances.energy,
        conv_tol_grad=minimiser.tolerances.gradient,
        conv_check=mf.conv_check,
        callback=mf.callback,
        log=logger.new_logger(mf),
        mf_diis=None,
        mo_occ=lazy.occupations(),
        mo_energy=OnDemand(lazy.result, "mo_energy", mf.max_memory),
        mo_coeff=OnDemand(lazy.result, "mo_coeff", mf.max_memory),
        h1e=OnDemand(h1e),
        s1e=OnDemand(s1e),
        x_orth=OnDemand(lambda: mol._hamiltonian.orthogonaliser),
        dm=OnDemand(dm),
        dm_last=OnDemand(dm_last),
        norm_ddm=OnDemand(lambda: np.linalg.norm(dm() - dm_last())),
        vhf=OnDemand(vhf),
        fock=OnDemand(lambda: mf.get_fock(h1e(), s1e(), vhf(), dm())),
        fock_last=OnDemand(lambda: mf.get_fock(h1e(), s1e(), dm=dm_last())),
    )

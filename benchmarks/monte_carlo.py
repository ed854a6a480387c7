"""A walker's step beside PyQMC's, its growth with n, two cores against one, and a whole run.

A step moves all electrons and takes the energy. The peer needs `pip install pyqmc`. Name parts as
arguments to run only those: peer, growth, cores, wait.
"""

import resource
import sys
import time

import numpy as np
from pyscf import gto, lib, scf

import pyscf_sphere as sphere
from pyscf_sphere.solvers.qmc import orbitals
from pyscf_sphere.solvers.qmc.jastrow import Jastrow
from pyscf_sphere.solvers.qmc.model import model_of
from pyscf_sphere.solvers.qmc.walk.kernels import Walk
from pyscf_sphere.solvers.qmc.walk.step import StepParameters

STEPS = 10


def cpu_time(function):
    times = []
    for _ in range(3):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def our_step(n, walkers):
    """One s function a site, with the Jastrow factor of a Wigner molecule: pairs and triples."""
    sites, random = sphere.thomson(n, effort=0.1, verbose=0).sites, np.random.default_rng(0)
    basis = [[0, [2.33 * n, 1.0]]]
    model = model_of(sphere.M(nelectron=n, spin=n, rs=100, sites=sites, basis=basis, verbose=0))
    jastrow = Jastrow(model, orbitals.on_sites(n, sites[None], 2.33 * n, np.ones(1)))
    walk = Walk(jastrow.trial(np.full(jastrow.size, 1e-3)))
    state = walk.evaluate(np.tile(sites, (walkers, 1, 1)))
    step = StepParameters(50.0, STEPS)
    return cpu_time(lambda: walk.move(state, random, step)) / (STEPS * walkers)


def their_step(n, walkers):
    """The flat twin: n hydrogen atoms with one s function each, and PyQMC's Slater-Jastrow VMC."""
    import pyqmc.api as pyqmc

    atoms = [("H", np.sqrt(n) * site) for site in sphere.thomson(n, verbose=0).sites]
    mol = gto.M(atom=atoms, basis=[[0, [0.3, 1.0]]], unit="bohr", verbose=0)
    function = pyqmc.generate_wf(mol, scf.RHF(mol).run())[0]
    state, energy = pyqmc.initial_guess(mol, walkers), {"energy": pyqmc.EnergyAccumulator(mol)}
    settings = {"nblocks": 1, "nsteps_per_block": STEPS, "accumulators": energy}
    return cpu_time(lambda: pyqmc.vmc(function, state, **settings)) / (STEPS * walkers)


def peer():
    print("  n  ours/µs  PyQMC/µs  ratio")
    for n in 12, 24:
        ours, theirs = our_step(n, 1000), their_step(n, 500)
        print(f"{n:3}{1e6 * ours:9.1f}{1e6 * theirs:10.0f}{theirs / ours:7.0f}", flush=True)


def growth():
    counts = 12, 24, 50, 100, 200
    times = [our_step(n, 8 * (1 + 400 // n)) for n in counts]
    print(", ".join(f"n = {n}: {1e6 * seconds:.1f} µs" for n, seconds in zip(counts, times)))
    powers = np.diff(np.log(times)) / np.diff(np.log(counts))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"The powers of n from each to the next are {powers.round(2)}; peak {peak:.2f} GB")


def whole_run(threads, **settings):
    """The seconds by the clock and of the processor, for n = 12 at r_s = 100."""
    mf = scf.UHF(sphere.M(nelectron=12, spin=12, rs=100, verbose=0)).run()
    clock, cpu = time.perf_counter(), time.process_time()
    with lib.with_omp_threads(threads):
        assert sphere.DMC(mf).run(**settings).converged
    return time.perf_counter() - clock, time.process_time() - cpu


def cores():
    for name, settings in {
        "fixed nodes": {"target_error": 4e-6},
        "released": {"target_error": 3e-6, "release_nodes": True},
    }.items():
        one, two = (whole_run(threads, seed=1, **settings)[0] for threads in (1, 2))
        print(f"{name}: {one:.1f} s on one core, {two:.1f} s on two; ratio {one / two:.2f}")


def wait():
    for release in False, True:
        runs = [whole_run(1, target_error=1e-5, seed=k, release_nodes=release) for k in range(5)]
        seconds = np.median(runs, axis=0)[1]
        print(f"To 10 µEh with release_nodes={release}: {seconds:.1f} s on one core")


PARTS = {"growth": growth, "peer": peer, "cores": cores, "wait": wait}
for part in sys.argv[1:] or PARTS:
    with sphere.native.serial.serial_if_small(0):
        PARTS[part]()

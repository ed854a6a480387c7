"""One sweep over n and r_s, on a local process pool and on dask.distributed.

Each finished point is kept in a folder, so a second run of this script computes nothing.
Needs the `dask` extra. Takes about ten seconds, most of it to start the workers.
"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from pyscf import scf

import pyscf_sphere as sphere

POINTS = [
    {"nelectron": n, "spin": n, "rs": rs, "basis": "sz", "verbose": 0}
    for n in (2, 3, 4)
    for rs in (50, 100)
]


def energies(mol):
    mf = scf.UHF(mol).run()
    if not mf.converged:
        raise RuntimeError("The SCF did not converge")
    return {"hf": mf.e_tot, "lattice": sphere.wigner(mol).e0}


def on_process_pool():
    # A process that is forked after OpenMP has run can hang, so start fresh ones.
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        return sphere.sweep(POINTS, energies, executor=pool, store="sweep_pool")


def on_dask():
    from dask.distributed import Client, LocalCluster

    # For a real cluster, give Client its address or a dask-jobqueue cluster.
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        executor = client.get_executor(pure=False)
        return sphere.sweep(POINTS, energies, executor=executor, store="sweep_dask")


if __name__ == "__main__":  # the workers import this file
    # One thread a worker: each reads these as it starts.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    pool_outcomes, dask_outcomes = on_process_pool(), on_dask()
    print(" n  r_s  lattice  HF, pool  HF, dask (mEh)")
    for first, second in zip(pool_outcomes, dask_outcomes):
        row = first.value["lattice"], first.value["hf"], second.value["hf"]
        print("{nelectron:2} {rs:4}".format(**first.point), *(f"{1e3 * e:9.3f}" for e in row))

# Output:
#  n  r_s  lattice  HF, pool  HF, dask (mEh)
#  2  100     7.071     8.270     8.270
#  3  100    20.000    22.198    22.198
#  4  100    36.742    39.825    39.825

"""The minimiser's own L-BFGS beside SciPy's, in Fock builds to the same gradient.

All use the fine grid throughout. They start from the default guess, or in "dzp" from the first step
off its saddle point, where the long way down begins.
SciPy's takes no preconditioner. So it runs once as it is, and once in variables scaled by the root
of our model Hessian at the start, a dense matrix of (functions × electrons)² elements whose cost
is not counted.
"""

import numpy as np
from scipy.optimize import minimize

import pyscf_sphere as sphere
from pyscf_sphere.adapters.scf.minimiser import prepare

CASES = (4, "tzp"), (7, "tzp"), (8, "qzp"), (12, "tzp"), (6, "dzp"), (16, "dzp")
MOST_BUILDS = 3000


class Converged(Exception):
    pass


def started(mol):
    """Return a minimiser on the fine grid, and the list that collects |g| of each build."""
    minimiser, norms = prepare(mol.UHF(), None, "descend"), []
    while mol.basis == "dzp" and minimiser.energy.is_coarse and not minimiser.saddles_left:
        minimiser.cycle()
    minimiser.refine()
    evaluate = minimiser.energy.evaluate

    def counted(orbitals):
        point = evaluate(orbitals)
        norms.append(point.gradient_norm)
        if point.gradient_norm < minimiser.tolerances.gradient:
            raise Converged
        return point

    minimiser.energy.evaluate = counted
    return minimiser, norms


def ours(minimiser):
    for _ in range(MOST_BUILDS):
        minimiser.cycle()


def scipys(minimiser, scaling=None):
    energy, start = minimiser.energy, minimiser.point
    scaling = np.eye(start.orbitals.size) / np.sqrt(energy.unit) if scaling is None else scaling

    def objective(x):
        orbitals = start.orbitals + np.sqrt(energy.unit) * (scaling @ x).reshape(-1, mol.nelectron)
        values, vectors = np.linalg.eigh(orbitals.T @ orbitals)
        point = energy.evaluate(orbitals)
        gradient = 2 * point.gradient @ (vectors / np.sqrt(values)) @ vectors.T
        change = (point.energy - start.energy) / energy.unit
        return change, scaling.T @ gradient.ravel() / np.sqrt(energy.unit)

    options = {"maxcor": 30, "ftol": 0, "gtol": 0, "maxfun": MOST_BUILDS, "maxiter": MOST_BUILDS}
    minimize(objective, np.zeros(len(scaling)), jac=True, method="L-BFGS-B", options=options)


def scipys_scaled(minimiser):
    solve, shape = minimiser.energy.preconditioner(minimiser.point), minimiser.point.orbitals.shape
    inverse = np.array([solve(row.reshape(shape)).ravel() for row in np.eye(np.prod(shape))])
    values, vectors = np.linalg.eigh((inverse + inverse.T) / 2)
    scipys(minimiser, vectors * np.sqrt(np.maximum(values, 0) / 2))


print("  n basis" + "".join(f"{name:>22}" for name in ("ours", "SciPy", "SciPy, scaled")))
for n, basis in CASES:
    mol, row = sphere.M(nelectron=n, spin=n, rs=100, basis=basis, verbose=0), f"{n:3}{basis:>6}"
    for method in ours, scipys, scipys_scaled:
        minimiser, norms = started(mol)
        try:
            method(minimiser)
            result = f"{len(norms)}, {min(norms) / minimiser.tolerances.gradient:.0f} x short"
        except Converged:
            result = str(len(norms))
        row += f"{result:>22}"
    print(row, flush=True)

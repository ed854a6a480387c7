"""References that share no solver with the package: PySCF untouched, and dense matrices."""

import functools
import itertools

import numpy as np
import scipy.linalg
from pyscf import ao2mo, gto, scf


def plain(mf, unit=1.0):
    """The same solution as a model Hamiltonian H / unit, on an ordinary molecule with no atoms."""
    sphere, mol = mf.mol, gto.M(verbose=0)
    mol.nelectron, mol.spin, mol.incore_anyway = sphere.nelectron, sphere.spin, True
    mol.nao_nr = lambda *args: sphere.nao
    mol.intor = lambda *args, **kwargs: np.zeros((3, sphere.nao, sphere.nao))  # ADC's dipoles
    kinds = {"UHF": scf.uhf.UHF, "ROHF": scf.rohf.ROHF, "GHF": scf.ghf.GHF, "RHF": scf.hf.RHF}
    twin = next(kind for name, kind in kinds.items() if mf.istype(name))(mol)
    hcore, overlap = mf.get_hcore() / unit, mf.get_ovlp()
    twin.get_hcore, twin.get_ovlp = lambda *args: hcore, lambda *args: overlap
    twin._eri = sphere.intor("int2e", aosym="s8") / unit
    twin.mo_coeff, twin.mo_occ = mf.mo_coeff, mf.mo_occ
    twin.mo_energy, twin.e_tot = np.asarray(mf.mo_energy) / unit, mf.e_tot / unit
    return twin.set(converged=True, chkfile=None, conv_tol=1e-12)


def integrals(mol, orbitals):
    repulsion = ao2mo.restore(1, ao2mo.full(mol.intor("int2e"), orbitals), orbitals.shape[1])
    return orbitals.T @ mol.intor("int1e_kin") @ orbitals, repulsion


def two_electron_levels(mol, symmetry):
    """All energies with a symmetric (+1) or antisymmetric (−1) function of the two positions."""
    h, g = integrals(mol, scipy.linalg.inv(scipy.linalg.sqrtm(mol.intor("int1e_ovlp"))))
    n, one = len(h), np.eye(len(h))
    matrix = np.kron(h, one) + np.kron(one, h) + g.transpose(0, 2, 1, 3).reshape(n * n, -1)
    swap = np.eye(n * n).reshape(n, n, -1).swapaxes(0, 1).reshape(n * n, -1)
    space = scipy.linalg.orth(np.eye(n * n) + symmetry * swap)
    return np.linalg.eigvalsh(space.T @ matrix @ space)


def a_and_b(mf):
    """The matrices of linear response for UHF, from the integrals over spin orbitals."""
    _, g = integrals(mf.mol, np.hstack(mf.mo_coeff))
    energies, filled = np.concatenate(mf.mo_energy), np.concatenate(mf.mo_occ) > 0
    spin = np.arange(len(filled)) >= len(filled) // 2
    g = g * (spin[:, None] == spin)[:, :, None, None] * (spin[:, None] == spin)
    i, a = np.nonzero(np.outer(filled, ~filled) & (spin[:, None] == spin))
    j, b, i, a = i, a, i[:, None], a[:, None]
    gaps = np.diag(energies[b] - energies[j])
    return gaps + g[i, a, j, b] - g[i, j, a, b], g[i, a, j, b] - g[i, b, j, a]


def tdhf_levels(mf, floor):
    a, b = a_and_b(mf)
    squares = np.sort(np.linalg.eigvals((a - b) @ (a + b)).real)
    return np.sqrt(squares[squares > floor**2])


def same_spin_eom_levels(mycc, change):
    """exp(−T) H exp(T) − E over the determinants of EOM-CCSD with `change` more electrons."""
    h, g = integrals(mycc.mol, mycc.mo_coeff[0])
    n, size = mycc.mol.nelectron, len(h)
    hop, states = _hops(size, n + change)
    flat = hop.reshape(size * size, len(states), -1)
    hamiltonian = np.tensordot(h - np.einsum("pqqs->ps", g) / 2, hop, 2)
    hamiltonian += (flat @ np.tensordot(g.reshape(size * size, -1), flat, 1)).sum(axis=0) / 2
    up = hop[n:, :n]
    doubles = np.einsum("ijab,bjxy->aixy", mycc.t2[0], up, optimize=True)
    cluster = np.tensordot(mycc.t1[0].T, up, 2) + (up @ doubles).sum(axis=(0, 1)) / 4
    transformed = scipy.linalg.expm(-cluster) @ hamiltonian @ scipy.linalg.expm(cluster)
    particles = np.array([sum(p >= n for p in state) for state in states])
    kept = (particles <= 2 + min(change, 0)) & (particles > 0 if change == 0 else True)
    return np.sort(np.linalg.eigvals(transformed[np.ix_(kept, kept)]).real) - mycc.e_tot


@functools.cache
def _hops(size, count):
    """The matrices of a†_p a_q between determinants."""
    states = list(itertools.combinations(range(size), count))
    index, hop = {s: k for k, s in enumerate(states)}, np.zeros((size, size, *[len(states)] * 2))
    for state in states:
        for place, q in enumerate(state):
            rest = state[:place] + state[place + 1 :]
            for p in set(range(size)) - set(rest):
                new = tuple(sorted((*rest, p)))
                hop[p, q, index[new], index[state]] = (-1) ** (place + new.index(p))
    return hop, states

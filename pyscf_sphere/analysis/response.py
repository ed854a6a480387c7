"""Linear response of closed shells to a multipole, by time-dependent Hartree-Fock or Kohn-Sham.

The potential v = R^l P_l(cos θ) reaches only the excitations of angular momentum l. A pair of an
occupied and an empty shell has at most one of them, with the amplitudes x_ia ∝ ⟨i|v|a⟩. In that
small basis, with d the moments of v, the response equations are

    (A − B) = K Kᵀ,    Kᵀ (A + B) K z_k = ω_k² z_k,    f_k = 2 (dᵀ K z_k)².

This is the form of M. E. Casida, in Recent Advances in Density Functional Methods, Part I, edited
by D. P. Chong (World Scientific, 1995), p. 155. A and B act through the mean field's own
`gen_response`, so they follow its functional, its interaction and any integrals given to it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyscf.lib import logger
from pyscf.scf import ghf, hf

from ..adapters import hamiltonian
from ..adapters.spins import require_orbitals
from ..basis.zonal import zonal_polynomials
from ..integrals.sampling import affordable_grid
from ..native.serial import serial_if_small
from ..system import checks
from ..system.molecule import SphereMole
from .shells import ASYMMETRY, Shells, fermi_degree, require_spherical, shells_in_basis

HIGHEST_DEGREE = 1000
FORBIDDEN = 1e-10  # a norm of ⟨i|P_l|a⟩ between two shells that is only rounding
FLAT = 1e-10  # a curvature that counts as none, as a part of the largest


@dataclass(frozen=True, eq=False)
class Response:
    """The excitations that the potential v = R^l P_l(cos θ) reaches, in atomic units.

    Attributes:
        l: The angular momentum. Each energy stands for a whole multiplet.
        energies: The excitation energies ω_k in hartree, in ascending order.
        strengths: The oscillator strengths f_k = 2 ω_k |⟨0|v|k⟩|², in bohr^(2l − 2).
    """

    l: int
    energies: np.ndarray
    strengths: np.ndarray

    def polarizability(self, omega: ArrayLike = 0.0) -> float | complex | np.ndarray:
        """Return the multipole polarisability, α(ω) = Σ_k f_k / (ω_k² − ω²), in bohr^(2l + 1).

        Args:
            omega: One frequency or an array of them, in hartree. It may be complex: ω + iγ gives
                the absorption as the imaginary part, and iω gives the values for dispersion forces.

        Returns:
            α in the shape of `omega`, and complex if that is. It is infinite at a real ω_k.

        Raises:
            ValueError: If `omega` does not consist of finite numbers.
        """
        frequencies = np.asarray(omega)
        if frequencies.dtype.kind not in "iufc" or not np.isfinite(frequencies).all():
            raise ValueError(f"omega must be finite numbers in hartree, got {checks.brief(omega)}")
        with np.errstate(divide="ignore"):
            terms = self.strengths / (self.energies**2 - frequencies[..., None] ** 2)
        return terms.sum(axis=-1) if frequencies.ndim else terms.sum().item()


def response(mf: hf.SCF, l: int) -> Response:
    """Return the linear response of closed shells to the multipole potential R^l P_l(cos θ).

    Only the excitations of angular momentum l are solved for. For D other than 2, P_l is the
    Gegenbauer polynomial that is 1 at θ = 0.

    Args:
        mf: A finished, spherical Hartree-Fock or Kohn-Sham mean field, in which each spin fills
            whole shells or is empty. Its basis must hold whole shells, as `harmonics` does.
        l: The angular momentum: 1 for the dipole, 2 for the quadrupole, and so on.

    Returns:
        The excitation energies and their strengths, with the polarisability that they give.

    Raises:
        TypeError: If `mf` is not a mean field on a sphere, or is GHF.
        ValueError: If the mean field is not spherical, or is unstable against a distortion of this
            angular momentum, or if the basis has no excitation of it.
    """
    if not (isinstance(mf, hf.SCF) and isinstance(mf.mol, SphereMole)) or isinstance(mf, ghf.GHF):
        raise TypeError(f"Expected RHF, UHF, RKS or UKS on a sphere, got {type(mf).__name__}")
    l, mol = checks.integer("l", l, 1, HIGHEST_DEGREE), mf.mol
    require_orbitals(mf)
    hamiltonian.require_integrals(mf)
    needed = fermi_degree(mol) + l
    # The basis reaches no degree above half the bandwidth of its products.
    reached = mol._hamiltonian.functions.bandwidth() // 2 + needed % 1
    with serial_if_small(mol.nao):
        shells = shells_in_basis(mol, min(needed, reached))
        require_spherical(mf, shells)
        energies, strengths = _solve(_with_equal_spins_paired(mf), shells, l)
    if shells.degrees.max() < needed:
        message = "The response of l=%d is incomplete: it needs the harmonics up to degree %g"
        logger.warn(mf, message, l, needed)
    return Response(l, energies, mol.radius ** (2 * l) * strengths)


def _with_equal_spins_paired(mf: hf.SCF) -> hf.SCF:
    """Return the mean field as a restricted one if `mol.spin` is 0, and else as unrestricted.

    The restricted form leaves out the triplet excitations, which no spin-free potential reaches.
    """
    if isinstance(mf, hf.KohnShamDFT):
        return mf.to_uks() if mf.mol.spin else mf.to_rks()
    return mf.to_uhf() if mf.mol.spin else mf.to_rhf()


def _solve(mf: hf.SCF, shells: Shells, l: int) -> tuple[np.ndarray, np.ndarray]:
    """Solve the TDHF or TDDFT equations of closed shells for excitations of angular momentum l.

    Return the excitation energies ω in hartree and the oscillator strengths 2ω |⟨0|P_l(cos θ)|k⟩|²,
    both (nexcitations,). ValueError is raised if there are none, or the mean field is unstable.
    """
    counts = mf.mol.nelec if mf.mol.spin else mf.mol.nelec[:1]
    occupation = 2 // len(counts)
    amplitudes, moments = _excitations(shells, counts, _legendre_matrix(shells, l, mf.max_memory))
    if not len(moments):
        raise ValueError(
            f"The basis has no excitation of angular momentum {l}. Use "
            f"sphere.harmonics({fermi_degree(mf.mol) + l:g})."
        )
    a, b = _response_matrices(mf, shells, amplitudes, counts)
    lowest = min(np.linalg.eigvalsh(matrix)[0] for matrix in (a + b, a - b))
    if lowest <= FLAT * abs(a).max():
        raise ValueError(
            f"The mean field is unstable against a distortion of angular momentum {l}: its Hessian "
            f"has the eigenvalue {lowest:.3g} Eh. Use a smaller rs, or follow mf.stability() and "
            "use mf.TDHF() or mf.TDDFT()."
        )
    root = np.linalg.cholesky(a - b)
    squares, modes = np.linalg.eigh(root.T @ (a + b) @ root)
    return np.sqrt(squares), 2 * occupation * (moments @ root @ modes) ** 2


def _legendre_matrix(shells: Shells, l: int, max_memory: float) -> np.ndarray:
    """Return the matrix of the Legendre polynomial P_l(cos θ) between spherical harmonics.

    Rows and columns run over those harmonics of `shells` that the basis contains. For D other than
    2, P_l is the Gegenbauer polynomial that is 1 at θ = 0.
    """
    harmonics = shells.harmonics
    if l > 2 * harmonics.lmax:  # no product of two harmonics has this degree
        return np.zeros((len(shells.degrees),) * 2)
    degree = int(harmonics.lmax + l / 2) + 1
    grid = affordable_grid(harmonics.dim, degree, max_memory, "the response", 3 * harmonics.size)
    values = harmonics.values(grid.points)[shells.held]
    legendre = zonal_polynomials(harmonics.dim, l, grid.points[:, -1])[l]
    return (values * legendre * grid.weights) @ values.T


def _excitations(
    shells: Shells, counts: tuple[int, ...], potential: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the particle-hole excitations that a potential drives, and its moment along each.

    `potential` (norb, norb) is over the harmonics of `shells`, and `counts` are the occupied
    orbitals of each spin. Each block of it between an empty and an occupied shell, unless zero,
    gives one excitation. The amplitudes x_ai (nspins, nexcitations, norb, norb) are those blocks
    normalised, and the moments (nexcitations,) are their norms.
    """
    degrees, found = shells.degrees, []
    for spin, count in enumerate(counts):
        for hole in np.unique(degrees[:count]):
            for particle in np.unique(degrees[count:]):
                block = potential * np.outer(degrees == particle, degrees == hole)
                if (moment := np.linalg.norm(block)) > FORBIDDEN:
                    found.append((spin, block / moment, moment))
    amplitudes = np.zeros((len(counts), len(found), *potential.shape))
    for index, (spin, block, _) in enumerate(found):
        amplitudes[spin, index] = block
    return amplitudes, np.array([moment for _, _, moment in found])


def _response_matrices(
    mf: hf.SCF, shells: Shells, amplitudes: np.ndarray, counts: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the linear-response matrices A and B of TDHF or TDDFT, between given excitations.

    `amplitudes` (nspins, nexcitations, norb, norb) are orthonormal particle-hole excitations over
    the harmonics of `shells`, and `counts` the occupied orbitals of each spin. ValueError is raised
    if the Hamiltonian is not spherical, so that it couples these excitations to others.
    """
    c, occupation = shells.orbitals, 2 // len(counts)
    filled = np.arange(c.shape[1]) < np.c_[list(counts)]
    fock = np.reshape(c.T @ mf.get_fock() @ c, (len(counts), 1, *amplitudes.shape[2:]))
    densities = occupation * c @ amplitudes @ c.T
    if len(counts) == 1:
        induced = mf.gen_response(c, 2.0 * filled[0], hermi=0)(densities[0])[None]
    else:
        induced = mf.gen_response((c, c), 1.0 * filled, hermi=0)(densities)
    induced = c.T @ induced @ c
    is_excitation = (~filled[:, :, None] & filled[:, None, :])[:, None]
    a_images = (fock @ amplitudes - amplitudes @ fock + induced) * is_excitation
    b_images = induced.swapaxes(2, 3) * is_excitation
    a, b = (np.einsum("spai,sqai->pq", amplitudes, images) for images in (a_images, b_images))
    leak = max(
        abs(images - np.einsum("spai,pq->sqai", amplitudes, matrix)).max()
        for images, matrix in ((a_images, a), (b_images, b))
    )
    # A spherical Fock matrix is diagonal, with one energy for each shell.
    same_shell = shells.degrees == shells.degrees[:, None]
    levels = np.einsum("sxpp,pq->sxq", fock, same_shell / same_shell.sum(axis=0))
    splitting = abs(fock - levels[..., None] * np.eye(len(same_shell))).max()
    if max(leak, splitting) > ASYMMETRY * abs(a).max():
        raise ValueError(
            "The mean field is not spherical: your get_hcore, integrals or grid mix the angular "
            "momenta. Use mf.TDHF() or mf.TDDFT() for it."
        )
    return a, b

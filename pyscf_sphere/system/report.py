"""What the log says about a molecule when it is built."""

from typing import Any

from pyscf.lib import logger

from ..native import library


def describe(mol: Any) -> None:
    log, hamiltonian, basis = logger.new_logger(mol), mol._hamiltonian, mol._definition.basis
    if log.verbose >= logger.INFO:
        log.info("******** electrons on a sphere ********")
        log.info("D = %d  R = %.10g bohr  r_s = %.10g bohr", mol.dim, mol.radius, mol.rs)
        log.info("nelectron = %d  spin = %d  boundary = %s", mol.nelectron, mol.spin, mol.boundary)
        log.info("basis = %s", f"{mol.basis}: {basis}" if isinstance(mol.basis, str) else basis)
        for name, value in mol._definition.potentials().items():
            if value is not None:
                log.info("%s = %s", name, value)
        log.info("%d functions, %d sites", mol.nao, len(mol.sites))
        whole = hamiltonian.rank == hamiltonian.size
        smallest = hamiltonian.smallest_kept if whole else hamiltonian.eigenvalues[0]
        log.info("smallest overlap eigenvalue = %.3e", smallest)
        log.info("tolerance = %g  kernel = %s", mol.tolerance, library.selected())
        log.debug("sites =\n%s", mol.sites)
    if hamiltonian.rank < mol.nao:
        log.warn(
            "The basis is nearly linearly dependent: the SCF drops %d of its %d functions "
            "(smallest overlap eigenvalue %.1e).",
            *(mol.nao - hamiltonian.rank, mol.nao, hamiltonian.eigenvalues[0]),
        )
    if mol.dim == 1 and mol.nelectron % 2 == 0 and mol.boundary == "periodic":
        log.note(
            "Note: the published ground states of an even number of electrons on a ring have "
            "antiperiodic orbitals. Set boundary='antiperiodic' to get them."
        )

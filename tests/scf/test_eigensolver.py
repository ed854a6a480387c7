"""The one Davidson driver, against dense diagonalisation."""

import numpy as np
import pytest
import scipy.linalg

from pyscf_sphere.solvers.davidson import DavidsonSettings, lowest_roots


def hidden_blocks(unit):
    hidden = np.diag(np.linspace(3, 9, 60)) - 0.1
    blocks = np.diag(np.linspace(0, 20, 200)) + 0.01, hidden, hidden, hidden
    return unit * scipy.linalg.block_diag(*blocks)


@pytest.mark.parametrize("max_space", [12, 60])
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("unit", [100, 1e-9])
def test_the_lowest_roots_are_found_in_a_block_with_a_high_diagonal(symmetric, unit, max_space):
    noise = np.random.default_rng(1).standard_normal((380, 380))
    similar, exact = np.eye(380) + (not symmetric) * 0.005 * noise, hidden_blocks(unit)
    matrix = similar @ exact @ np.linalg.inv(similar)
    search = DavidsonSettings(
        unit=unit, residual=1e-7 * unit, symmetric=symmetric, max_space=max_space
    )
    roots = lowest_roots(lambda xs: xs @ matrix.T, matrix.diagonal(), 5, search)
    assert roots.converged.all() and np.linalg.matrix_rank(roots.vectors, 1e-4) == 5
    assert roots.values == pytest.approx(np.linalg.eigvalsh(exact)[:5], abs=1e-7 * unit)


@pytest.mark.parametrize("dense_size", [0, 1000])
def test_a_projector_confines_the_roots(dense_size):
    matrix, first = hidden_blocks(1), np.arange(380) < 200
    search = DavidsonSettings(unit=1, residual=1e-7, dense_size=dense_size)
    roots = lowest_roots(
        lambda xs: xs @ matrix, matrix.diagonal(), 2, search, project=lambda xs: xs * first
    )
    assert roots.values == pytest.approx(np.linalg.eigvalsh(matrix[:200, :200])[:2], abs=1e-9)


def test_a_preconditioner_replaces_the_diagonal_and_a_floor_ends_the_search():
    matrix = hidden_blocks(1)
    lowest = np.linalg.eigvalsh(matrix)[0]
    inverse = np.linalg.inv(matrix - (lowest - 0.1) * np.eye(380))

    def root(**settings):
        search = DavidsonSettings(unit=1, residual=1e-7, max_cycle=10, **settings)
        return lowest_roots(
            lambda xs: xs @ matrix, np.zeros(380), 1, search, precondition=lambda xs: xs @ inverse
        )

    assert root().converged[0] and root().values[0] == pytest.approx(lowest, abs=1e-10)
    assert lowest + 1e-6 < root(floor=lowest + 1).values[0] < lowest + 1

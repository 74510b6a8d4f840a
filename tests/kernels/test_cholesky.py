"""The fits' small linear systems, against NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fastroll_kernels.simd import cholesky


@given(st.integers(1, 6), st.floats(0, 10), st.integers(0, 99))
def test_the_leading_block_is_solved_and_inverted(size, damping, seed):
    rng = np.random.default_rng(seed)
    matrix, right = np.cov(rng.standard_normal((6, 20))), rng.standard_normal(6)
    block = matrix[:size, :size] * (1 + damping * np.eye(size))
    root, solution, column = np.zeros((6, 6)), np.zeros(6), np.zeros(6)
    assert cholesky.factor(np.tril(matrix), size, damping, root)
    product = cholesky.solve(root, size, right, solution)
    cholesky.inverse_column(root, size, size - 1, column)
    assert solution[:size] == approx(np.linalg.solve(block, right[:size]))
    assert product == approx(solution @ right)
    assert column[:size] == approx(np.linalg.inv(block)[:, -1])


@pytest.mark.parametrize("corner", [1.0, 0.5, np.nan, np.inf])
def test_a_matrix_that_is_not_finite_and_positive_definite_has_no_factor(corner):
    assert not cholesky.factor(np.array([[1.0, 1.0], [1.0, corner]]), 2, 0.0, np.zeros((2, 2)))

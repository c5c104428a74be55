import numpy as np
import pytest
from jaxtyping import Float

from jaxinv.model.demand._markov import regime_path
from tests.shapes import checked


def test_a_wrong_shape_or_kind_fails():
    @checked
    def sums(table: Float[np.ndarray, "rows columns"], axis) -> Float[np.ndarray, " rows"]:
        return table.sum(axis)

    assert sums(np.ones((2, 3)), 1).tolist() == [3, 3]
    for table, axis, name in [(np.ones((2, 3)), 0, "return"), (np.ones((2, 3), int), 1, "table")]:
        with pytest.raises(AssertionError, match=f"sums: {name} is"):
            sums(table, axis)


def test_the_packages_functions_are_checked():
    with pytest.raises(AssertionError, match="regime_path: chances is"):
        regime_path(np.eye(2), np.zeros(3, int), np.zeros((5, 4)))

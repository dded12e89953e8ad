"""The checks of a tensor, which molecules and lattices share."""

import numpy as np
import pytest

import symami as sa
from symami.orbitals import weights
from tests.orbitals.exact import random_tensor


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_tensor_needs_its_symmetry_in_any_unit(unit):
    tensor = unit * random_tensor(3, seed=3)
    assert (weights.checked_tensor(tensor + 0j, 3) == tensor).all()
    with pytest.raises(sa.SymamiError, match=r"eightfold symmetry.*transpose"):
        weights.checked_tensor(tensor.transpose(0, 2, 1, 3), 3)
    with pytest.raises(sa.SymamiError, match=r"differs from \(rs\|pq\)"):
        weights.checked_tensor(np.multiply.outer(tensor[0, 0], tensor[1, 1]), 3)
    with pytest.raises(sa.SymamiError, match="must be real"):
        weights.checked_tensor(tensor * (1 + 1e-6j), 3)


@pytest.mark.parametrize(
    ("tensor", "message"),
    [
        (1.0, r"shape \(2, 2, 2, 2\)"),
        (np.ones((3, 3, 3, 3)), r"has the shape \(3, 3, 3, 3\)"),
        (np.full((2, 2, 2, 2), np.nan), "finite"),
        ("U", "real numbers"),
        (np.cos, "real numbers"),
        ([[1, 2], [3]], "real numbers"),
    ],
)
def test_what_is_no_tensor_is_refused(tensor, message):
    with pytest.raises(sa.SymamiError, match=message):
        weights.checked_tensor(tensor, 2)

"""Packed linear forms behave as their tuples of coefficients do."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symami.algebra.packed import MAX_COEFFICIENT, coefficients_from, pack, unpack, variable
from symami.errors import TooLargeError

vectors = st.tuples(*[st.integers(-MAX_COEFFICIENT, MAX_COEFFICIENT)] * 4)


@settings(derandomize=True, deadline=None)
@given(vectors, vectors, st.integers(-1000, 1000))
def test_arithmetic_is_that_of_the_coefficients(u, v, weight):
    expected = tuple(a + weight * b for a, b in zip(u, v, strict=True))
    assert unpack(pack(u) + weight * pack(v), 4) == expected


@settings(derandomize=True, deadline=None)
@given(vectors, st.integers(0, 4))
def test_forms_join_and_split(u, index):
    assert pack(u[:index]) + pack(u[index:]) * variable(index) == pack(u)
    assert coefficients_from(pack(u), variable(index)) == pack(u[index:])


def test_a_coefficient_beyond_the_limit_is_refused():
    with pytest.raises(TooLargeError, match="coefficient"):
        pack((1, -MAX_COEFFICIENT - 1))

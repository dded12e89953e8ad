"""Sums of two to five doubles keep their unit roundoff, against mpmath."""

import mpmath
import numpy as np
import pytest

from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.expansions import Expansions

COUNT = 200


@pytest.fixture(params=[2, 3, 4, 5])
def reals(request):
    with mpmath.workdps(200):
        yield Expansions(Doubles(), request.param)


def draw(reals, seed, scale=1.0):
    """Numbers whose lower words are as large as they can be."""
    rng = np.random.default_rng(seed)
    words = [scale * rng.uniform(0.1, 1, COUNT) * rng.choice([-1, 1], COUNT)]
    while len(words) < reals.n_words:
        words.append(np.spacing(words[-1]) * rng.uniform(0.4, 0.5, COUNT))
    return reals.join(words)


def exact(words):
    return np.array([mpmath.fsum(x) for x in np.transpose(np.broadcast_arrays(*words)).tolist()])


def assert_within(reals, found, expected, size):
    unit = mpmath.mpf(reals.unit.numerator) / reals.unit.denominator
    assert (abs(exact(found.words) - expected) <= unit * abs(size)).all()


def test_the_four_operations(reals):
    a, b = draw(reals, 0), draw(reals, 1, 30)
    x, y = exact(a.words), exact(b.words)
    assert_within(reals, a + b, x + y, abs(x) + abs(y))
    assert_within(reals, a - b, x - y, abs(x) + abs(y))
    assert_within(reals, a * b, x * y, x * y)
    assert_within(reals, a / b, x / y, x / y)


def test_a_difference_that_cancels_several_words_rounds_rightly(reals):
    a, b = draw(reals, 0), draw(reals, 1, 1e-33 if reals.n_words > 2 else 1e-17)
    found = reals.round((a + b) - a)
    np.testing.assert_allclose(found, exact(b.words).astype(float), rtol=1e-11)


def test_parts_on_grids_add_up_to_all_digits_however_they_cancel(reals):
    parts = [np.array([3.0, 0.0, 2.0**-40]), np.array([2.0**-41, 0.0, -(2.0**-40)])]
    parts += [np.full(3, np.pi * 2.0 ** (-48 * k)) for k in range(2, reals.n_parts)]
    assert_within(reals, reals.gather(parts), exact(parts), exact(parts))


@pytest.mark.parametrize("scale", [1e-30, 1, 300])
def test_elementary_functions(reals, scale):
    a = -reals.modulus(draw(reals, 2, scale))
    x = exact(a.words)
    exp, expm1, sin = (np.vectorize(f) for f in (mpmath.exp, mpmath.expm1, mpmath.sin))
    # The bound allows three roundings for a function, and one for its argument.
    for found, expected in zip(reals.exp_and_expm1(a), (exp(x), expm1(x)), strict=True):
        assert_within(reals, found, expected, expected * (3 + abs(x)))
    sine, versine = reals.sine_and_versine(a)
    assert_within(reals, sine, sin(x), 4 * x)
    assert_within(reals, versine, 2 * sin(x / 2) ** 2, 4 * x * x)

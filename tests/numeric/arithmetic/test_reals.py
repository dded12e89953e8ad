"""Reals that are not IEEE doubles are refused, as the error bound would not notice them."""

import numpy as np
import pytest

import symami as sa
from symami.numeric.arithmetic.c_reals import Code
from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.error_bound import State, settings
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.backends.numpy.tiles import Tiler
from symami.numeric.points import Points, Stage

needs_long_doubles = pytest.mark.skipif(
    np.finfo(np.longdouble).nmant == 52, reason="long doubles are doubles here"
)


def fermi_function(reals, dtype):
    """f(1) at β = 2, by the recipe for a back end."""
    plan = (
        sa.Integrand.from_vectors([[1]], n_internal=1)
        .sum()
        .lambdify()
        ._programs.plan(False, Stage())
    )
    operations = Operations(reals, Stage(), settings(reals, Stage(), plan.counts, 1e-10), State())
    points = Points(np.ones((1, 1), dtype), np.array([[2, 0, 0]], dtype), np.ones((1, 1, 0)), False)
    ((_, _, result),) = Tiler(plan, scan=False).run(operations, points)
    return result.re.item()


def test_doubles_pass():
    assert fermi_function(Doubles(), float) == pytest.approx(1 / (np.exp(2) + 1), rel=1e-14)


@pytest.mark.parametrize(
    "dtype", [pytest.param(np.longdouble, marks=needs_long_doubles), np.float32]
)
def test_inputs_of_another_width_are_refused(dtype):
    with pytest.raises(TypeError, match="needs IEEE doubles"), np.errstate(all="ignore"):
        fermi_function(Doubles(), dtype)


@needs_long_doubles
def test_constants_of_another_width_are_refused():
    class LongDoubles(Doubles):
        def constant(self, number):
            return np.full(1, float(number), np.longdouble)  # NumPy 1 would narrow a scalar

    with pytest.raises(TypeError, match=r"needs IEEE doubles.*LongDoubles"):
        fermi_function(LongDoubles(), float)


def test_reals_that_write_code_must_vouch_for_it():
    code = Code()
    code.is_probed = True
    with pytest.raises(TypeError, match="needs IEEE doubles"):
        code.probe(code.load("x"))

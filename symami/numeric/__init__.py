"""Numbers: a sum becomes one program of operations, which a back end runs under error control.

specification   what is to be computed, exactly
arithmetic/     what each operation computes, and its error bound, for any kind of real number
formulas/       energies and prefactors that are formulas, such as −2 cos k
inputs/         the caller's arguments, checked and cut into blocks
derivatives     the derivatives of a sum, as a specification of their own
thermal         a program without its part at zero temperature, for sums in which that cancels
critical        the limit of a sum where two poles meet in a square root, as a specification too
programs        the programs of a specification, one for each stage of the error control
backends/       what runs a program: NumPy, plain Python, Numba, JAX, PyTorch and C source
accuracy/       the stages that bring each value within the tolerance
real_values     the check that a value is real, for ``real=True``
evaluator       the callable, which ties these together
by_symbols      the same callable, with one argument for each symbol
"""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symami.algebra.forms import Monomial, Product
from symami.numeric.by_symbols import EvaluatorBySymbols
from symami.numeric.evaluator import Evaluator
from symami.numeric.specification import Specification
from symami.symbols.variables import Variables

__all__ = ["Evaluator", "lambdify", "lambdify_monomials", "lambdify_products"]


def lambdify(specification: Specification, arguments: Any, *options: Any) -> Evaluator:
    """The callable with the options of `Evaluator`, for a list of symbols or for None."""
    if arguments is None:
        return Evaluator(specification, *options)
    return EvaluatorBySymbols(arguments, specification, *options)


def lambdify_products(
    parts: Sequence[tuple[sp.Expr, Product]],
    variables: Variables,
    *,
    backend: str = "numpy",
    rtol: float | None = 1e-10,
    threads: int | None = None,
) -> Evaluator:
    """A callable for Σ prefactor · (the Matsubara sum of the product).

    The coefficients of the lines refer to ``variables``, and the options are those of
    ``Solution.lambdify``. It is meant for the large batches of an integral, and so never takes the
    time to set up the shortcut for a few points. The sum of 2/(z − a) over a fermionic z is 2·f(a):

    >>> from symami.algebra.forms import Form
    >>> a, z = sp.symbols("a z")
    >>> variables = Variables((a,), basis=(a,), internal=(z,), external=(), bosonic=(False,))
    >>> line = Product((Form(alpha=(1,), epsilon=(1,)),), n_internal=1, bosonic=(False,))
    >>> print(lambdify_products([(sp.S(2), line)], variables)([0.0], beta=1).real)
    1.0
    """
    specification = Specification([list(parts)], variables, stacked=False)
    return Evaluator(specification, backend, rtol, threads, in_bulk=True)


def lambdify_monomials(
    groups: Sequence[Sequence[tuple[sp.Expr, Monomial]]],
    variables: Variables,
    *,
    stacked: bool,
    arguments: Any = None,
    real: bool = False,
    backend: str = "numpy",
    rtol: float | None = 1e-10,
    threads: int | None = None,
) -> Evaluator:
    """The same for Σ prefactor · monomial, in which the Matsubara sums are done already.

    If ``stacked``, it gives one value per group, on a last axis, in place of their total. Here
    are f(a) and a·f(a), side by side:

    >>> from symami.algebra.forms import Occupation
    >>> a = sp.Symbol("a")
    >>> variables = Variables((a,), basis=(a,), internal=(), external=(), bosonic=())
    >>> fermi = Monomial(1, 0, (Occupation(bosonic=False, energy=(1,)),), denominators=())
    >>> groups = [[(sp.S.One, fermi)], [(a, fermi)]]
    >>> lambdify_monomials(groups, variables, stacked=True)([-2.0], beta=100).real
    array([ 1., -2.])
    """
    lists = [list(group) for group in groups] if stacked else [[p for g in groups for p in g]]
    specification = Specification(lists, variables, stacked)
    return lambdify(specification, arguments, backend, rtol, threads, real)

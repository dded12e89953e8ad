"""The front door: what is to be summed.

A summand is read into a `Problem` by `symami.reading`, and a `Solution` holds the forms of its sum.
`matsubara_sum` takes the same path, and returns the expression of that solution.
"""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike

from symami.errors import SymamiError, warn
from symami.printing.latex import integrand_latex, integrand_preview
from symami.printing.pieces import at_any_depth
from symami.printing.text import integrand_text
from symami.reading.integer_sums import (
    has_infinite_sum,
    has_symbolic_end,
    read_temperature,
    with_finite_sums_done,
    with_sums_done,
)
from symami.reading.matrices import explicit, is_matrix
from symami.reading.misuse import warn_if_used_as_real
from symami.reading.problem import Problem, read_expression, read_product
from symami.reading.symbols import exact, find_variables
from symami.reading.times import is_plain_time, range_note, read_convergence
from symami.reading.vectors import read_vectors
from symami.results.nested import last_problem
from symami.solution import Solution
from symami.symbols.frequencies import Frequency
from symami.symbols.real_frequencies import typed_symbol


class Integrand:
    """A summand and the frequencies that it is summed over.

    Make one with `from_vectors` or `from_expr`, and do the sums with `sum`.

    Examples
    --------
    >>> import sympy as sp, symami as sa
    >>> z, a = sa.fermionic("z"), sp.Symbol("a")
    >>> sa.Integrand.from_expr(1 / (z - a), [z]).sum().expr
    f(a)
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB")
    >>> bubble.expr
    1/((nu_1 - epsilon_1)*(Omega + nu_1 - epsilon_2))
    >>> bubble.energies, bubble.frequencies
    ((epsilon_1, epsilon_2), (nu_1, Omega))
    """

    def __init__(self, problem: Problem, *misplaced: Any) -> None:
        if misplaced or not isinstance(problem, Problem):
            raise SymamiError("use Integrand.from_vectors or Integrand.from_expr")
        self._problem = problem

    @classmethod
    def from_vectors(
        cls,
        alpha: ArrayLike,
        epsilon: ArrayLike | None = None,
        n_internal: int | None = None,
        statistics: str | Sequence[str] | None = None,
        *,
        energies: Sequence[sp.Symbol | str] | None = None,
        frequencies: Sequence[sp.Symbol | str] | None = None,
    ) -> "Integrand":
        """The product of the lines ``1/(alpha[j]·z − epsilon[j]·energies)``.

        Parameters
        ----------
        alpha : array_like of int, shape (n_lines, n_frequencies)
            The frequency of each line, with the summed frequencies first.
        epsilon : array_like of int, shape (n_lines, n_energies), optional
            The energy of each line. By default each line has an energy of its own.
        n_internal : int, optional
            How many frequencies are summed. By default all but the last are.
        statistics : str or sequence of str, optional
            "F" or "B" for each frequency. The default is that of the symbols in
            ``frequencies``, or else fermionic.
        energies, frequencies : sequence of Symbol or str, optional
            The symbols, or their names.

        Returns
        -------
        Integrand

        Raises
        ------
        SymamiError
            If the arguments do not fit together, or no line depends on some frequency.
        TooLargeError
            If there are more than 200 lines or 10,000 columns, or an entry is beyond 10⁶.

        Examples
        --------
        >>> bubble = Integrand.from_vectors(
        ...     [[1, 0], [1, 1]], statistics="FB", energies=["a", "b"], frequencies=["z", "q"]
        ... )
        >>> bubble.expr
        1/((z - a)*(q + z - b))
        """
        product, variables = read_vectors(
            alpha, epsilon, n_internal, statistics, energies, frequencies
        )
        return cls(read_product(product, variables))

    @classmethod
    @at_any_depth
    def from_expr(
        cls, expr: Any, frequencies: sp.Symbol | Sequence[sp.Symbol], *, convergence: str = "+"
    ) -> "Integrand":
        """A SymPy expression, to be summed over ``frequencies`` in that order.

        Parameters
        ----------
        expr : sympy.Expr
            Any scalar summand that `matsubara_sum` takes. Its other fermionic and bosonic symbols
            are the external frequencies, and all remaining symbols but ``beta`` are the energies,
            imaginary times included. Both are sorted by name.
        frequencies : Symbol or sequence of Symbol
            The summed frequencies, made with `fermionic` or `bosonic`.
        convergence : {"+", "-", "symmetric"}, optional
            Whether each sum carries exp(+z 0⁺), exp(−z 0⁺) or their mean.

        Returns
        -------
        Integrand

        Raises
        ------
        SymamiError
            If the summand is not of that kind. The message says what to write instead.
        TooLargeError
            If the summand is too large: it has a high power, say, or multiplies out too far.

        Examples
        --------
        >>> import symami as sa
        >>> z, E = sa.fermionic("z"), sp.Symbol("E")
        >>> Integrand.from_expr(1 / (E**2 - z**2), [z]).sum().expr
        (1 - 2*f(E))/(2*E)
        """
        if is_matrix(expr):
            raise SymamiError(
                "from_expr takes a scalar: pass one entry or a trace, or give the whole matrix "
                "to matsubara_sum"
            )
        return cls(read_expression(expr, frequencies, convergence=convergence))

    @property
    def expr(self) -> sp.Expr:
        """The summand as a SymPy expression."""
        return self._problem.summand

    @property
    def energies(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the energies."""
        return self._problem.variables.energies

    @property
    def frequencies(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the frequencies: the summed ones, and then the external ones."""
        return self._problem.summed + tuple(map(typed_symbol, self._problem.variables.external))

    @at_any_depth
    def sum(self, *, skip_zero_mode: bool = False) -> Solution:
        """Do the sum T Σ over each summed frequency, with its convergence factor.

        Parameters
        ----------
        skip_zero_mode : bool, optional
            Leave out the terms in which a bosonic summed frequency is zero.

        Returns
        -------
        Solution
            The sum. Its forms are built when they are first asked for.

        Raises
        ------
        SymamiError
            If a pole sits on a summed frequency or at a fraction of another frequency, or if
            ``skip_zero_mode`` is given and no summed frequency is bosonic.

        Examples
        --------
        >>> import symami as sa
        >>> q = sa.bosonic("q")
        >>> Integrand.from_expr(1 / q**2, [q]).sum(skip_zero_mode=True).expr
        -beta/12
        """
        return Solution(self._problem.without_zero_modes() if skip_zero_mode else self._problem)

    def latex(self, *, document: bool = False) -> str:
        r"""The sum that is to be done, in LaTeX.

        Parameters
        ----------
        document : bool, optional
            Give a whole document, and not an amsmath fragment.

        Returns
        -------
        str

        Examples
        --------
        >>> r"\sum" in Integrand.from_vectors([[1, 0], [1, 1]]).latex()
        True
        """
        return integrand_latex(self.expr, self._problem.summed, document=document)

    def __repr__(self) -> str:
        return integrand_text(self.expr, self._problem.summed)

    def _repr_latex_(self) -> str:
        return integrand_preview(self.expr, self._problem.summed)


@at_any_depth
def matsubara_sum(
    expr: Any,
    *frequencies: sp.Symbol,
    convergence: str = "+",
    skip_zero_mode: bool = False,
    temperature: sp.Expr | None = None,
) -> Any:
    """Do the sum T Σ of ``expr`` over each frequency in turn, and give the textbook form.

    Parameters
    ----------
    expr : sympy.Expr or sympy.Matrix
        The summand: a rational function of the frequencies, or the logarithm of one. It may hold
        steps such as sign(ν), Abs(ν) and Heaviside(ν), and factors such as exp(−z·τ) and cos(ν·τ),
        for which 0 < τ < β is assumed. Each infinite `sympy.Sum` in it is done as written, with no
        factor T of its own. An end of a `sympy.Sum` may be a symbol.
    *frequencies : Symbol
        The summed frequencies, made with `fermionic` or `bosonic`. A `sympy.Sum` needs none.
    convergence : {"+", "-", "symmetric"}, optional
        Whether each sum carries exp(+z 0⁺), exp(−z 0⁺) or their mean.
    skip_zero_mode : bool, optional
        Leave out the terms in which a bosonic summed frequency is zero.
    temperature : Symbol, optional
        The symbol that stands for T in ``expr``. The result holds it in place of 1/`beta`.

    Returns
    -------
    sympy.Expr or sympy.Matrix
        The sum, in terms of `Fermi`, `Bose` and `beta`, logarithms, polygamma functions or
        Lerch's Φ. Where the formula depends on an external frequency or an end, it is a Piecewise.

    Raises
    ------
    SymamiError
        If the summand is not of that kind, or a pole sits on a summed frequency.
    TooLargeError
        If the summand or its sum has too many terms.

    See Also
    --------
    Integrand.from_expr : The same sum, with its terms, its LaTeX and a fast callable.
    MatsubaraSum : The value of a sum that has no closed form.

    Examples
    --------
    >>> import symami as sa
    >>> z, q = sa.fermionic("z"), sa.bosonic("q")
    >>> a, b, tau = sp.symbols("a b tau")
    >>> matsubara_sum(1 / ((z + q - a) * (-z - b)), z)
    (f(a) + f(b) - 1)/(q - a - b)
    >>> matsubara_sum(1 / (z - a), z, convergence="symmetric")
    f(a) - 1/2
    >>> matsubara_sum(sp.exp(-z * tau) / (a - z), z)
    (1 - f(a))*exp(-a*tau)
    >>> matsubara_sum(1 / q**2, q, skip_zero_mode=True)
    -beta/12
    >>> nu = sa.fermionic("nu", real=True)
    >>> matsubara_sum(1 / (nu**2 + a**2), nu)
    (1 - 2*f(a))/(2*a)
    >>> matsubara_sum(sp.log(a - z), z)
    log(1 + exp(-a*beta))/beta
    """
    to_beta, from_beta = read_temperature(temperature)
    if is_matrix(expr):
        matrix = explicit(expr)
        entries = [exact(entry, "expr").xreplace(to_beta) for entry in matrix]
    else:
        entries = [exact(expr, "expr").xreplace(to_beta)]
    summed = frequencies[0] if len(frequencies) == 1 else frequencies

    def frequency_sum(summand: sp.Expr, over: Sequence[sp.Symbol], skip: bool) -> sp.Expr:
        return _nested_sums([summand], over, convergence, skip)[0]

    is_finite = not any(map(has_infinite_sum, entries))
    if not frequencies and is_finite and not any(map(has_symbolic_end, entries)):
        raise SymamiError(
            "name the frequencies to sum over, as in matsubara_sum(expr, z), or write the sum as "
            "T*Sum(term, (n, -oo, oo)). A Sum between two numbers needs only its own doit(), "
            "and an infinite Product is the exp of the Sum of its logarithms"
        )
    if skip_zero_mode and not frequencies:
        raise SymamiError(
            "a Sum is done as written: to leave out n = 0, add the Sums over (n, 1, oo) and "
            "(n, -oo, -1)"
        )
    # Beside named frequencies, a series that holds none is a factor like any other.
    sums = entries
    if not frequencies and is_finite:
        sums = [with_finite_sums_done(entry, frequency_sum) for entry in entries]
    elif not frequencies or any(x.has(Frequency) for x in sp.Tuple(*entries).atoms(sp.Sum)):
        sums = [with_sums_done(entry, frequency_sum) for entry in entries]
    if frequencies:
        sums = _nested_sums(sums, summed, convergence, skip_zero_mode)
    sums = [total.xreplace(from_beta) for total in sums]
    return type(matrix)(*matrix.shape, sums) if is_matrix(expr) else sums[0]


def _nested_sums(
    summands: Sequence[sp.Expr], frequencies: Any, convergence: str, skip_zero_mode: bool
) -> list[sp.Expr]:
    """The sum of each summand. They share their symbols, as the entries of a matrix do."""
    signs, whole = read_convergence(convergence), sp.Tuple(*summands)
    variables = find_variables(summands[0] if len(summands) == 1 else whole, frequencies)
    warn_if_used_as_real(whole)
    sums = {}
    for summand in dict.fromkeys(summands):
        problem = last_problem(summand, variables, signs, skip_zero_mode)
        if unusual := [time for time in problem.variables.times if not is_plain_time(time)]:
            warn(range_note(unusual).replace("This", "the result"))
        sums[summand] = Solution(problem).expr
    return [sums[summand] for summand in summands]

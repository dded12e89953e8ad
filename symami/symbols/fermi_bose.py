"""The Fermi and Bose functions and their derivatives, as SymPy functions.

Like SymPy's own special functions, they carry the hooks that the rest of SymPy calls: ``eval``
for exact values, ``fdiff`` for derivatives, the ``_eval_…`` methods, and one method per printer.
Their sums and products get the hooks for integrals and code from `symami.symbols.hooks`.
"""

from typing import Any, ClassVar

import sympy as sp
from mpmath.libmp import prec_to_dps
from sympy.core.function import ArgumentIndexError
from sympy.printing.pretty.pretty_symbology import pretty_symbol
from sympy.printing.pretty.stringpict import prettyForm
from sympy.printing.pycode import SymPyPrinter

from symami.algebra.derivatives import derivative_coefficients
from symami.errors import SymamiError, TooLargeError
from symami.symbols.fermi_bose_code import formula, prepared
from symami.symbols.fermi_bose_values import (
    check_order,
    occupation_jax,
    occupation_mpmath,
    occupation_numpy,
    occupation_to_precision,
    occupation_torch,
)
from symami.symbols.hooks import Hooked, with_hooks
from symami.symbols.roots import Root
from symami.symbols.winding import Winding

__all__ = ["Bose", "Fermi", "beta"]

beta = sp.Symbol("beta", positive=True)
"""The inverse temperature."""

# Higher derivatives print as f^(4), since more primes are hard to count.
_MAX_PRIMES = 3


class Distribution(Hooked, sp.Function):
    """The ``order``-th derivative in x of 1/(exp(βx) + σ): all that f and n share."""

    is_Distribution = True
    _sign: ClassVar[int]  # σ
    _letter: ClassVar[str]

    def __new__(cls, x: Any, beta: Any = beta, order: Any = 0, **options: Any) -> Any:
        count = as_expression(order, "order")
        if count.is_Number and count.is_finite:
            check_order(count)
        if not (count.is_Number and count.is_finite and count >= 0 and (count % 1).is_zero):
            raise SymamiError(f"order must be a non-negative integer, not {order!r}")
        arguments = as_expression(x, "x"), as_expression(beta, "beta"), sp.Integer(count)
        return with_hooks(super().__new__(cls, *arguments, **options))

    @classmethod
    def eval(cls, x: sp.Expr, beta: sp.Expr, order: sp.Integer) -> sp.Expr | None:
        if sp.nan in (x, beta):
            return sp.nan
        if cls._sign < 0 and (x.is_zero or beta.is_zero):
            return sp.zoo
        if x.is_zero or beta.is_zero:
            return cls._closed_form(sp.S.Half, sp.Rational(1, 4), sp.S.Zero, beta, order)
        if beta is sp.oo and sp.re(x).is_zero:
            # On the imaginary axis f and n oscillate with β, and have no limit.
            return sp.nan if x.is_zero is False else None
        if beta is sp.oo or (x in (sp.oo, -sp.oo) and beta.is_positive):
            return cls._sign * _step(x, order)
        if x.has(sp.I) and x.has(sp.pi):
            # A Matsubara frequency drops out; a fermionic one turns f into −n and n into −f.
            unit = sp.I * sp.pi / beta
            expanded = x.expand(basic=False)  # which leaves exact decimals as they are
            shift = sp.Add(*(t for t in sp.Add.make_args(expanded) if (t / unit).is_integer))
            odd = (shift / unit).expand().is_odd
            if shift != 0 and odd is not None:
                rest = expanded - shift, beta, order
                return -(Bose if cls._sign > 0 else Fermi)(*rest) if odd else cls(*rest)
        if x.is_number and beta.is_number and (floats := sp.Tuple(x, beta).atoms(sp.Float)):
            digits = prec_to_dps(max(number._prec for number in floats))
            return cls(x, beta, order, evaluate=False).evalf(digits)
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        x, beta, order = self.args
        slope = self.func(x, beta, order + 1)
        if argindex == 1:
            return slope
        if argindex == 2:  # the function is β^order times a function of βx
            return (x * slope + order * self) / beta
        raise ArgumentIndexError(self, argindex)

    # Substitution. The order is part of the function's name, so ``subs(1, 2)`` must not reach it.

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        if (other_function := super()._eval_subs(old, new)) is not None:
            return other_function
        arguments = tuple(arg._subs(old, new) for arg in self.args[:2])
        return self if arguments == self.args[:2] else self.func(*arguments, self.args[2])

    def _xreplace(self, rule: Any) -> tuple[Any, bool]:
        if self in rule:
            return rule[self], True
        arguments, changed = zip(*(arg._xreplace(rule) for arg in self.args[:2]), strict=True)
        return (self.func(*arguments, self.args[2]), True) if any(changed) else (self, False)

    # Other forms

    @classmethod
    def _closed_form(
        cls, g: sp.Expr, w: sp.Expr, t: sp.Expr, beta: sp.Expr, order: sp.Integer
    ) -> sp.Expr:
        """The function in terms of the g, w and t of `symami.algebra.derivatives`."""
        if order == 0:
            return g
        coefficients = derivative_coefficients(cls._sign, int(order))
        polynomial = sp.Add(*(c * w**m for m, c in enumerate(coefficients, 1)))
        if order % 2:
            return beta**order * polynomial
        return beta**order * t * polynomial if t != 0 else t

    def _eval_rewrite_as_exp(self, x: Any, beta: Any, order: Any, **hints: Any) -> sp.Expr:
        boltzmann = sp.exp(beta * x)
        g = 1 / (boltzmann + self._sign)
        return self._closed_form(g, boltzmann * g**2, (boltzmann - self._sign) * g, beta, order)

    _eval_rewrite_as_tractable = _eval_rewrite_as_exp

    def _eval_rewrite_as_tanh(self, x: Any, beta: Any, order: Any, **hints: Any) -> sp.Expr:
        return self._hyperbolic_form(sp.tanh(beta * x / 2) ** self._sign, beta, order)

    def _eval_rewrite_as_coth(self, x: Any, beta: Any, order: Any, **hints: Any) -> sp.Expr:
        return self._hyperbolic_form(sp.coth(beta * x / 2) ** -self._sign, beta, order)

    def _hyperbolic_form(self, t: sp.Expr, beta: sp.Expr, order: sp.Integer) -> sp.Expr:
        sign = self._sign
        return self._closed_form(sign * (1 - t) / 2, sign * (1 - t**2) / 4, t, beta, order)

    def _eval_rewrite_as_Root(self, x: Any, *others: Any, **hints: Any) -> sp.Expr | None:
        """The way back from the ``srepr`` of a `Root`, which has no public name of its own."""
        return Root(*x.args) if x.func == sp.Function("Root") else None

    def _eval_rewrite_as_Winding(self, x: Any, *others: Any, **hints: Any) -> sp.Expr | None:
        """The same for a `Winding`."""
        return Winding(*x.args) if x.func == sp.Function("Winding") else None

    def _eval_conjugate(self) -> sp.Expr:
        x, beta, order = self.args
        return self.func(x.conjugate(), beta.conjugate(), order)

    # Assumptions

    def _eval_is_real(self) -> bool | None:
        x, beta, _ = self.args
        return (x.is_real and beta.is_positive and (self._sign > 0 or x.is_nonzero)) or None

    def _eval_is_extended_positive(self) -> bool | None:
        x, _, order = self.args
        if not self._eval_is_real():
            return None
        if order == 1:
            return False
        return (self._sign > 0 or x.is_positive) if order == 0 else None

    def _eval_is_zero(self) -> bool | None:
        return False if self.args[2] < 2 and self._eval_is_real() else None

    # Series

    def _regular_point(self, variable: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
        """(x, β) at ``variable`` → 0⁺, if the function has a Taylor series there and β ≠ 0."""
        x, beta = (_value_at_zero(argument, variable) for argument in self.args[:2])
        singular = sp.oo, -sp.oo, sp.zoo, sp.nan, sp.AccumBounds
        if beta.is_zero or sp.Tuple(x, beta).has(*singular) or self.func(x, beta).has(sp.zoo):
            return None
        return x, beta

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any, cdir: int = 0) -> sp.Expr:
        if not self.has(x):
            return self
        check_order(self.args[2] + n)
        point = self._regular_point(x)
        if point is None:
            return self._eval_rewrite_as_exp(*self.args)._eval_nseries(x, n, logx, cdir)
        energy, beta, order = self.args
        # A change of β is a change of the unit of energy: with s = β/β₀, the derivative of order
        # k at (x, β) is sᵏ times that at (sx, β₀). That leaves a Taylor series in sx − x₀.
        scale = beta / point[1]
        step = energy * scale - point[0]
        power = step.leadterm(x, logx=logx, cdir=cdir)[1]
        if not power.is_positive:
            raise sp.PoleError(f"{self} has no power series in {x}")
        count = max(1, sp.ceiling(n / power))
        check_order(order + count)
        taylor = sp.Add(
            *(
                self.func(*point, order + k) * scale**order * step**k / sp.factorial(k)
                for k in range(count)
            )
        )
        return sp.expand_mul(taylor._eval_nseries(x, n, logx, cdir)) + sp.Order(x**n, x)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        point = self._regular_point(x)
        if point is not None and (value := self.func(*point, self.args[2])) != 0:
            return value
        return self._eval_rewrite_as_exp(*self.args).as_leading_term(x, logx=logx, cdir=cdir)

    # Numbers

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        x, beta, order = self.args
        try:
            value = occupation_to_precision(self._sign, x, beta, int(order), prec)
        except TooLargeError:
            raise
        except SymamiError:  # an argument is not a number
            return None
        return sp.Expr._from_mpmath(value, prec)

    def _code(self, printer: Any, implementation: Any) -> str:
        """A call of ``implementation``, unless the user has given a function for this name."""
        if type(self).__name__ in printer.known_functions:
            return printer._print_Function(self)
        # lambdify imports the names that pass through _module_format.
        name = printer._module_format(f"{implementation.__module__}.{implementation.__name__}")
        arguments = (printer._print(prepared(arg, printer)) for arg in self.args)
        return f"{name}({self._sign}, {', '.join(arguments)})"

    def _numpycode(self, printer: Any) -> str:
        return self._code(printer, occupation_numpy)

    def _mpmathcode(self, printer: Any) -> str:
        return self._code(printer, occupation_mpmath)

    def _jaxcode(self, printer: Any) -> str:
        check_order(self.args[2], in_doubles=True)
        return self._code(printer, occupation_jax)

    def _torchcode(self, printer: Any) -> str:
        check_order(self.args[2], in_doubles=True)
        return self._code(printer, occupation_torch)

    def _ccode(self, printer: Any) -> str:
        if type(self).__name__ in printer.known_functions:
            return printer._print_Function(self)
        if self.is_number and printer.printmethod == "_fcode":
            # The compiler would evaluate it, and complain if an exponential underflows.
            return f"({printer._print(prepared(self.evalf(17), printer))})"
        x, beta, order = self.args
        return formula(printer, self._sign, x, beta, int(order))

    _cxxcode = _fcode = _julia = _octave = _mcode = _ccode

    def _pythoncode(self, printer: Any) -> str:
        if isinstance(printer, SymPyPrinter):
            return printer._print_Function(self)
        return self._numpycode(printer)

    # Printing

    def _name(self, primes: tuple[str, str, str], high_order: str) -> str:
        """The letter and the mark of the derivative: primes, or the order put in ``high_order``."""
        order = int(self.args[2])
        return self._letter + (("", *primes)[order] if order <= _MAX_PRIMES else high_order % order)

    def _arguments(self, printer: Any, beta_label: str) -> str:
        x, own_beta, _ = self.args
        if own_beta == beta:
            return printer._print(x)
        label = "" if own_beta.is_Symbol else f"{beta_label}="
        return f"{printer._print(x)}; {label}{printer._print(own_beta)}"

    def _sympystr(self, printer: Any) -> str:
        name = self._name(("'", "''", "'''"), "^(%d)")
        return f"{name}({self._arguments(printer, 'beta')})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, inside = self._name(("'", "''", "'''"), "^{(%d)}"), self._arguments(printer, r"\beta")
        tall = r"\frac" in inside or r"\sqrt" in inside
        call = rf"{name}\left({inside}\right)" if tall else f"{name}({inside})"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _pretty(self, printer: Any) -> prettyForm:
        x, own_beta, _ = self.args
        primes = ("′", "″", "‴") if printer._use_unicode else ("'", "''", "'''")
        inside = printer._print(x)
        if own_beta != beta:
            label = "" if own_beta.is_Symbol else f"{pretty_symbol('beta')}="
            inside = prettyForm(*inside.right(f"; {label}", printer._print(own_beta)))
        return prettyForm(*prettyForm(*inside.parens()).left(self._name(primes, "^(%d)")))


class Fermi(Distribution):
    """The Fermi function f(x) = 1/(exp(βx) + 1), or a derivative of it in x.

    Parameters
    ----------
    x : number or sympy.Expr
        The energy, measured from the chemical potential. It may be complex.
    beta : number or sympy.Expr, optional
        The inverse temperature. The default is the symbol `symami.beta`.
    order : int, optional
        How often to differentiate with respect to ``x``. The default is 0.

    Returns
    -------
    sympy.Expr
        The function, which prints as f. It evaluates at once for floats, at x = 0 and ±∞, and at
        β = ∞, where it is a step. A Matsubara frequency in ``x`` drops out.

    Raises
    ------
    SymamiError
        If ``x`` or ``beta`` is no number or scalar expression, or ``order`` is no non-negative
        integer.
    TooLargeError
        If ``order`` is above 500.

    See Also
    --------
    Bose

    Notes
    -----
    `sympy.lambdify` and the code printers compute 1 − f(x) as f(−x), which keeps its digits. The
    manual's page on C and Fortran lists the languages, and shows how to use an f of your own.

    `sympy.integrate` takes f and its derivatives of a linear argument, also times a polynomial.

    ``subs`` and ``xreplace`` leave the order alone. ``replace`` sees it as the third argument.

    Examples
    --------
    >>> import sympy as sp
    >>> x = sp.Symbol("x")
    >>> Fermi(x).diff(x, 2), Fermi(x).diff(beta)
    (f''(x), x*f'(x)/beta)
    >>> Fermi(x).rewrite(sp.tanh)
    1/2 - tanh(beta*x/2)/2
    >>> sp.integrate(Fermi(x), x)
    -log(1 + exp(-beta*x))/beta
    >>> Fermi(x).subs(beta, sp.oo)
    Heaviside(-x)
    >>> print(f"{sp.lambdify((x, beta), Fermi(x, order=1))(400, 1):.4g}")
    -1.915e-174
    """

    _sign = 1
    _letter = "f"


class Bose(Distribution):
    """The Bose function n(x) = 1/(exp(βx) − 1), or a derivative of it in x.

    It takes the arguments of `Fermi`, and the errors and notes given there hold here too. It prints
    as n, and is complex infinity at its pole x = 0. Code computes 1 + n(x) as −n(−x).

    Examples
    --------
    >>> import sympy as sp
    >>> x = sp.Symbol("x")
    >>> Bose(x).series(x, 0, 2)
    1/(beta*x) - 1/2 + beta*x/12 + O(x**2)
    >>> Bose(1, beta=2).evalf(20)
    0.15651764274966565182
    """

    _sign = -1
    _letter = "n"


def as_expression(value: Any, name: str) -> sp.Expr:
    """A user's number or scalar SymPy expression. A string is never parsed."""
    try:
        result = None if isinstance(value, str) else sp.sympify(value, strict=True)
    except sp.SympifyError:
        result = None
    if not isinstance(result, sp.Expr) or result.is_Matrix:
        raise SymamiError(
            f"{name} must be a number or a scalar SymPy expression, not {type(value).__name__}"
        )
    return result


def _value_at_zero(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The limit at ``variable`` → 0⁺."""
    # `limit` respells floats and decimals, which then fail to cancel against those in ``expr``.
    if expr.is_polynomial(variable):
        return expr.xreplace({variable: sp.S.Zero})
    return expr.limit(variable, 0)


def _step(x: sp.Expr, order: sp.Integer) -> sp.Expr:
    """A derivative of θ(−Re x), which is f at zero temperature."""
    if x.has(sp.I):
        x = sp.re(x)
    if order == 0:
        return with_hooks(sp.Heaviside(-x))
    return sp.S.Zero if x.is_extended_nonzero else -sp.DiracDelta(x, order - 1)

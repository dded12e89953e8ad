"""The unevaluated Matsubara sum. Like `sympy.Sum`, it carries the hooks that SymPy calls."""

import pickle
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pretty.stringpict import prettyForm

from symami.errors import SymamiError
from symami.integrand import matsubara_sum
from symami.reading.axis import NoClosedFormError
from symami.reading.integer_sums import read_temperature
from symami.reading.times import read_convergence
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.fermi_bose import as_expression, beta
from symami.symbols.frequencies import Frequency, bosonic, fermionic, is_bosonic

_CONVERGENCE = {1: "+", -1: "-", 0: "symmetric"}


class MatsubaraSum(sp.Expr):
    """The sum T Σ of ``expr`` over one frequency, unevaluated.

    ``evalf`` and `sympy.lambdify` add up the terms themselves, so they need no closed form.
    ``doit`` gives what `matsubara_sum` gives, or the sum itself if there is no closed form.

    Parameters
    ----------
    expr : sympy.Expr
        The summand. Its floats are read as the decimals that they print as.
    frequency : Symbol
        The summed frequency, made with `fermionic` or `bosonic`. It is a bound symbol.
    convergence : {"+", "-", "symmetric"}, optional
        Whether the sum carries exp(+z 0⁺), exp(−z 0⁺) or their mean. Terms that fall off as c/z
        add ±c/2, or nothing, to the sum with ±ν paired.
    skip_zero_mode : bool, optional
        Leave out the term in which a bosonic frequency is zero.
    temperature : Symbol, optional
        The symbol that stands for T, in place of 1/`beta`.

    Raises
    ------
    SymamiError
        If an argument is not of that kind. Asking for a number raises it if the sum diverges, a
        term is singular, or the digits cannot be reached.

    Examples
    --------
    >>> import symami as sa
    >>> nu, Delta = sa.fermionic("nu", real=True), sp.Symbol("Delta", positive=True)
    >>> gap = MatsubaraSum(1 / sp.sqrt(nu**2 + Delta**2) - 1 / sp.Abs(nu), nu)
    >>> gap
    T Σ_nu (-1/Abs(nu) + 1/sqrt(nu**2 + Delta**2))
    >>> gap.subs({Delta: 1, sa.beta: 7}).evalf(20)
    -0.43902730869739911941
    >>> sp.lambdify([Delta, sa.beta], gap)([1, 2], 7).round(6)
    array([-0.439027, -0.659393])
    >>> MatsubaraSum(1 / (nu**2 + Delta**2), nu).doit()
    (1 - 2*f(Delta))/(2*Delta)
    """

    __slots__ = ()

    is_commutative = True
    # Between a sum and a product, so that brackets show where the summand ends.
    precedence = PRECEDENCE["Add"] + 1

    def __new__(
        cls,
        expr: Any,
        frequency: Any,
        *more: Any,
        convergence: str = "+",
        skip_zero_mode: bool = False,
        temperature: sp.Expr | None = None,
    ) -> Any:
        summand = with_fractions(as_expression(expr, "expr"))
        # SymPy rebuilds a sum from its args: the summand and (frequency, β, sign of 0⁺, skip).
        is_rebuilt = isinstance(frequency, sp.Tuple) and len(frequency) == 4
        symbol = frequency[0] if is_rebuilt else frequency
        if more or is_bosonic(symbol) is None:
            raise SymamiError(
                "MatsubaraSum runs over one frequency, made with symami.fermionic or "
                f"symami.bosonic, and not over {', '.join(map(repr, (symbol, *more)))}"
            )
        if not is_rebuilt:
            if skip_zero_mode and not is_bosonic(symbol):
                raise SymamiError(f"skip_zero_mode needs a bosonic frequency, and {symbol} is not")
            from_beta = read_temperature(temperature)[1]
            summand, side = summand.xreplace(from_beta), sum(read_convergence(convergence))
            frequency = sp.Tuple(symbol, from_beta.get(beta, beta), side, int(bool(skip_zero_mode)))
        return summand if summand == 0 else super().__new__(cls, summand, with_fractions(frequency))

    @property
    def function(self) -> sp.Expr:
        """The summand."""
        return self.args[0]

    @property
    def frequency(self) -> sp.Symbol:
        """The summed frequency."""
        return self.args[1][0]

    @property
    def _beta(self) -> sp.Expr:
        return self.args[1][1]

    # The frequency is a bound symbol.

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return (self.function.free_symbols - {self.frequency}) | self._beta.free_symbols

    @property
    def is_number(self) -> bool:
        return not self.free_symbols and not self.has(AppliedUndef)

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        """The summed frequency, in a list."""
        return [self.frequency]

    @property
    def canonical_variables(self) -> dict[sp.Symbol, sp.Symbol]:
        return {self.frequency: self._unused_frequency("_0", self.function)}

    def _unused_frequency(self, name: str, *beside: sp.Basic) -> sp.Symbol:
        """A frequency of the summed kind, with enough primes to differ from those ``beside``."""
        while name in {symbol.name for symbol in sp.Tuple(*beside).atoms(Frequency)}:
            name += "'"
        make = bosonic if is_bosonic(self.frequency) else fermionic
        return make(name, real=bool(self.frequency.is_real))

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        nu, own_beta, *options = self.args[1]
        summand = self.function
        if nu in old.free_symbols:
            if not isinstance(old, AppliedUndef):
                return self
        elif nu in new.free_symbols and not isinstance(new, sp.Lambda):
            nu = self._unused_frequency(nu.name, self, new)
            summand = summand.xreplace({self.frequency: nu})
        # A rounded Δ² would no longer cancel against a rounded Δ⁴/Δ² in the tail.
        new = with_fractions(new) if isinstance(new, sp.Expr) else new
        return self.func(summand._subs(old, new), sp.Tuple(nu, own_beta._subs(old, new), *options))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """As T and each ν go as 1/β, ∂/∂β adds −T·(F + ν ∂F/∂ν) to the summand F."""
        real, unit = sp.Dummy(real=True), 1 if self.frequency.is_real else sp.I
        summand = self.function.xreplace({self.frequency: unit * real})
        slope = summand.diff(symbol)
        if (rate := self._beta.diff(symbol) / self._beta) != 0:
            slope -= rate * (summand + real * summand.diff(real))
        # A step that moves between two frequencies changes no term.
        spikes = {delta: sp.S.Zero for delta in slope.atoms(sp.DiracDelta) if delta.has(real)}
        slope = slope.xreplace(spikes).xreplace({real: self.frequency / unit})
        return self.func(slope, self.args[1])

    def doit(self, **hints: Any) -> sp.Expr:
        """Do the sum with `matsubara_sum`.

        Parameters
        ----------
        **hints
            With ``deep=False``, the sums inside the summand are not done first.

        Returns
        -------
        sympy.Expr
            The closed form, or the sum itself if there is none.

        Examples
        --------
        >>> z, a = fermionic("z"), sp.Symbol("a")
        >>> MatsubaraSum(1 / (z - a), z).doit()
        f(a)
        """
        summand = self.function
        if hints.get("deep", True):
            summand = summand.replace(lambda x: isinstance(x, MatsubaraSum), lambda x: x.doit())
        unevaluated = self.func(summand, self.args[1])
        if any(self.frequency in inner.free_symbols for inner in summand.atoms(MatsubaraSum)):
            return unevaluated
        try:
            return self._closed_form(summand)
        except NoClosedFormError:
            return unevaluated

    def _closed_form(self, summand: sp.Expr) -> sp.Expr:
        nu, own_beta, side, skip = self.args[1]
        options: dict[str, Any] = {"convergence": _CONVERGENCE[side], "skip_zero_mode": bool(skip)}
        is_symbol = own_beta.is_Symbol or (1 / own_beta).is_Symbol
        if own_beta == beta or (is_symbol and not self.has(beta)):
            return matsubara_sum(summand, nu, temperature=1 / own_beta, **options)
        # At any other β, the frequencies and T are those of the symbol β times a ratio.
        held = sp.Dummy(positive=True)
        ratio = beta / own_beta.xreplace({beta: held})
        scaled = {x: ratio * x for x in summand.atoms(Frequency)} | {beta: held}
        total = matsubara_sum(ratio * summand.xreplace(scaled), nu, **options)
        return total.xreplace({beta: own_beta, held: beta})

    # Numbers

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        from symami.unevaluated.summation import sum_to_precision

        if not self.is_number:
            return None
        return sp.Expr._from_mpmath(sum_to_precision(self.args, (), prec), prec)

    def _code(self, printer: Any, function: str) -> str:
        """A call of ``function``. It gets the sum as a pickle, so that no name in it is code."""
        # lambdify imports the names that pass through _module_format.
        name = printer._module_format(f"symami.unevaluated.summation.{function}")
        values = map(printer._print, sp.ordered(self.free_symbols))
        return f"{name}(\n{pickle.dumps(self.args)!r}, {', '.join(values)})"

    def _numpycode(self, printer: Any) -> str:
        return self._code(printer, "matsubara_sum_numpy")

    _pythoncode = _numpycode

    def _mpmathcode(self, printer: Any) -> str:
        return self._code(printer, "matsubara_sum_mpmath")

    # Printing

    def _parts(self, printer: Any, unequal: str, zero_plus: str) -> tuple[str, str, str]:
        """T, what stands under Σ, and the convergence factor unless it is the usual one."""
        _, own_beta, side, skip = self.args[1]
        nu = printer._print(self.frequency)
        temperature = with_decimals(1 / own_beta)
        factor = printer.parenthesize(temperature, PRECEDENCE["Mul"], strict=True)
        exponent = printer._print(self.frequency * (1 if not self.frequency.is_real else sp.I))
        note = {1: "", -1: zero_plus % ("exp", f"-{exponent}"), 0: zero_plus % ("cosh", exponent)}
        return "T" if own_beta == beta else factor, nu + unequal * int(skip), note[side]

    def _summand(self, printer: Any) -> str:
        return printer.parenthesize(with_decimals(self.function), PRECEDENCE["Mul"], strict=True)

    def _sympystr(self, printer: Any) -> str:
        temperature, index, factor = self._parts(printer, "≠0", "%s(%s*0⁺) ")
        return f"{temperature} Σ_{index} {factor}{self._summand(printer)}"

    def _latex(self, printer: Any) -> str:
        temperature, index, factor = self._parts(printer, r" \neq 0", r"\%s(%s\, 0^+) ")
        return rf"{temperature} \sum_{{{index}}} {factor}{self._summand(printer)}"

    def _pretty(self, printer: Any) -> prettyForm:
        return prettyForm(sp.sstr(self), binding=prettyForm.ADD)

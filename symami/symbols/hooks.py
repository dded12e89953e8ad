"""SymPy's hooks for code and integrals, on the sums and products that hold f or n.

SymPy asks only the outermost node of an expression how to integrate it, and a function cannot see
the sum in which it is printed. But ∫ x·f(x) dx and the digits of 1 − f(x) need just that. So a sum,
product or power of f and n is a *stand-in*: a subclass of ``Add``, ``Mul`` or ``Pow`` that has the
hooks, and otherwise passes for SymPy's own class, which is its ``func``.

SymPy lets a class finish the sums and products that are built from it, as its matrices and units
do. Its shortcuts, as for 2·(a + b), skip that step, so operators and methods call `with_hooks` too.
Its cache takes a stand-in for the plain expression, so what holds nothing of ours is never one.
"""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import AddWithLimits
from sympy.printing.precedence import precedence

from symami.symbols.fermi_bose_code import PRINT_METHODS, prepared
from symami.symbols.fermi_bose_integrals import integrated, passes_a_pole
from symami.symbols.fermi_bose_values import check_order, distributions
from symami.symbols.frequencies import Frequency

# SymPy's functions that our results hold, and that some of its code printers get wrong.
_FUNCTIONS = sp.KroneckerDelta, sp.Heaviside


def with_hooks(expr: Any) -> Any:
    """The stand-in for ``expr``, if it needs one. Pickles name this function."""
    kind = _STAND_INS.get(type(expr))
    if kind is None or kind is type(expr) or not _needs_hooks(expr):
        return expr
    return _recast(expr, kind)


def _needs_hooks(expr: sp.Basic) -> bool:
    is_ours = isinstance(expr, (Hooked, Frequency, *_FUNCTIONS))
    return is_ours or any(map(_needs_hooks, expr.args))


def kronecker_delta(i: sp.Expr, j: Any = 0) -> sp.Expr:
    """δ(i, j), which the code printers can write even where it is taken out of its result."""
    return with_hooks(sp.KroneckerDelta(i, j))


def _plain(expr: Any) -> Any:
    return _recast(expr, expr.func) if isinstance(expr, _StandIn) else expr


def _recast(expr: sp.Expr, kind: type) -> sp.Expr:
    """The same node in another class, neither evaluated again nor taken from SymPy's cache."""
    node = sp.Basic.__new__(kind, *expr.args)
    if expr.is_Function:
        node.nargs = expr.nargs
    else:
        node.is_commutative = getattr(expr, "is_commutative", None)  # a new Pow gets it later
    return node


def _keeping_hooks(name: str) -> Callable[..., Any]:
    """SymPy's method of this name, with a stand-in as its result."""

    def method(self: Any, /, *args: Any, **options: Any) -> Any:
        return with_hooks(getattr(super(Hooked, self), name)(*args, **options))

    return method


class Hooked:
    """An expression that has the hooks, and hands them on to what is computed from it."""

    __slots__ = ()

    # Above that of any scalar, so x*f asks f. Below those of polynomials and matrices.
    _op_priority = 10.0001

    def _eval_Integral(self, *limits: Any, **assumptions: Any) -> sp.Expr:
        return with_hooks(AddWithLimits.__new__(sp.Integral, self, *limits, **assumptions))

    def _eval_derivative_n_times(self: Any, variable: sp.Expr, n: Any) -> sp.Expr | None:
        if sp.S(n).is_Integer:
            for g in distributions(self, variable):
                check_order(g.args[2] + n)
        return super()._eval_derivative_n_times(variable, n)  # type: ignore[misc]

    def _eval_interval(self, x: sp.Symbol, *ends: Any) -> sp.Expr:
        """Keep an antiderivative that SymPy has found itself from stepping over a pole."""
        if None not in ends and passes_a_pole(self, x, *ends):
            raise NotImplementedError  # SymPy then leaves the integral unevaluated.
        return super()._eval_interval(x, *ends)  # type: ignore[misc]


_OPERATORS = "add", "sub", "mul", "truediv", "pow"
for _name in (
    *(f"__{side}{operator}__" for operator in _OPERATORS for side in ("", "r")),
    *("__neg__", "_subs", "replace", "diff", "doit", "expand", "rewrite", "evalf", "n"),
    *("factor", "collect", "together", "cancel", "_eval_conjugate"),
):
    setattr(Hooked, _name, _keeping_hooks(_name))


class _StandIn(Hooked):
    """The methods of all stand-ins."""

    __slots__ = ()
    func: Any

    def __new__(cls, *args: Any, **options: Any) -> Any:
        return with_hooks(cls.func(*args, **options))

    @classmethod
    def _from_args(cls, *args: Any, **options: Any) -> Any:
        return with_hooks(cls.func._from_args(*args, **options))

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return with_hooks, (_plain(self),)

    def _xreplace(self, rule: Any) -> tuple[Any, bool]:
        expr, changed = _plain(self)._xreplace(rule)
        return (with_hooks(expr), True) if changed else (self, False)

    def _eval_simplify(self: Any, **options: Any) -> Any:
        # SymPy does the integrals last, when they have lost their hooks.
        expr = self.doit() if options.get("doit") and self.has(sp.Integral) else self
        return with_hooks(sp.simplify(_plain(expr), **options))

    def _code(self, printer: Any, **options: Any) -> str:
        expr = _plain(prepared(self, printer))
        text = printer._print(expr)
        # The printer has chosen its brackets for the expression as it was.
        return f"({text})" if precedence(expr) < precedence(self) else text


for _name in PRINT_METHODS:
    setattr(_StandIn, _name, _StandIn._code)


class _IntegralStandIn(_StandIn):
    """An integral that tries the formulas for f and n first."""

    __slots__ = ()

    def doit(self, **hints: Any) -> Any:
        integral = _plain(self)
        result = integrated(integral, hints) if hints.get("integrals", True) else self
        return with_hooks(integral.doit(**hints) if result is None else result)


def _stand_in(plain: type, methods: type = _StandIn) -> type:
    """The subclass of ``plain`` with these methods."""

    class PassesForPlain(type(plain)):  # type: ignore[misc]
        """SymPy compares classes in ``==`` and ``match``, and looks them up in ``evalf``."""

        def __eq__(cls, other: object) -> bool:
            return other is cls or other is plain

        def __hash__(cls) -> int:
            return hash(plain)

        def __instancecheck__(cls, instance: object) -> bool:
            return isinstance(instance, plain)

    # Hashes, the order of terms and ``srepr`` go by the name of the class.
    namespace = {"__slots__": (), "__module__": __name__, "func": plain}
    return PassesForPlain(plain.__name__, (methods, plain), namespace)


_STAND_INS = {
    **{kind: _stand_in(kind) for kind in (sp.Add, sp.Mul, sp.Pow, *_FUNCTIONS)},
    **{kind: _stand_in(kind) for kind in (sp.Piecewise, sp.re, sp.im)},
    sp.Integral: _stand_in(sp.Integral, _IntegralStandIn),
}
sp.Basic._constructor_postprocessor_mapping[Hooked] = {
    name: [with_hooks] for name in ("Add", "Mul", "Pow")
}

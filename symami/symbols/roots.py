"""The roots of a polynomial whose coefficients hold symbols, as a SymPy function.

Their values come from the Weierstrass iteration (Durand, 1960; Kerner, 1966),

    x_k ← x_k − W_k,    W_k = P(x_k) / [c_n Π_{j≠k} (x_k − x_j)],

which starts from the eigenvalues of the companion matrix. The discs of radius n·|W_k| around the
x_k hold all the roots, and a disc that touches no other holds exactly one.

Towards m roots that nearly meet, the iteration gains only about one bit per step. So such a cluster
gets new starts. Its centre is the simple root of P⁽ᵐ⁻¹⁾ nearby, and the Taylor polynomial of degree
m around that centre has nearly the same m roots, which are far apart in units of their own size.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import comb
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from mpmath.libmp import prec_to_dps
from numpy.typing import NDArray

# The roots are sorted by Re x + TILT·Im x. Without it, rounding would order a conjugate pair.
TILT = 1 / (1000 * np.pi)
# The iteration needs distinct starts, and would never leave the real axis from real ones.
_SCATTER = 1e-9 * (0.4 + 0.9j)
# This is enough at a multiple root even if no new start helps.
_STEPS_PER_BIT = 4
# Roots whose discs still touch after so many steps are a cluster.
_STEPS_TO_SEPARATE = 4
# The roundings in P(x), for each coefficient.
_ROUNDINGS = 8
_GUARD_BITS = 16


class Root(sp.Function):
    """``Root(k, c_n, …, c_0)`` is root number k of c_n xⁿ + … + c_0, counted from 0.

    Real roots are in ascending order.

    >>> a = sp.Symbol("a")
    >>> root = Root(2, 1, 0, -a, 1)
    >>> root, root.subs(a, 3).evalf(6)
    (Root(-a*x + x**3 + 1, 2), 1.53209)
    """

    @classmethod
    def eval(cls, index: sp.Integer, *coefficients: sp.Expr) -> sp.Expr | None:
        """One spelling for each polynomial, whatever SymPy's simplifications do to it."""
        spelled = tuple(sp.expand_mul(c, deep=False) for c in coefficients)
        return None if spelled == coefficients else cls(index, *spelled)

    def polynomial(self) -> tuple[sp.Expr, sp.Symbol]:
        """The polynomial, and its variable, whose name no other symbol in it has."""
        taken, name = {str(symbol) for symbol in self.free_symbols}, "x"
        while name in taken:
            name += "'"
        x = sp.Symbol(name)
        return sp.Add(*(c * x**k for k, c in enumerate(reversed(self.args[1:])))), x

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """∂x/∂c_k = −xᵏ/P′(x)."""
        rising = list(reversed(self.args[1:]))
        slope = sp.Add(*(k * c * self ** (k - 1) for k, c in enumerate(rising) if k))
        return -(self ** (len(self.args) - argindex)) / slope

    def _eval_is_finite(self) -> bool | None:
        return self.args[1].is_nonzero or None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        values = _root_values(self.args[1:], prec)
        return None if values is None else sp.Expr._from_mpmath(values[self.args[0]], prec)

    def _sympystr(self, printer: Any) -> str:
        return f"Root({printer._print(self.polynomial()[0])}, {self.args[0]})"

    def _sympyrepr(self, printer: Any) -> str:
        # Only public names can be read back, so Fermi carries a placeholder and gives the root.
        placeholder = printer._print(sp.Function("Root")(*self.args))
        return f"Fermi({placeholder}).rewrite('Root', deep=False)"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        call = rf"\operatorname{{root}}_{{{self.args[0]}}}[{printer._print(self.polynomial()[0])}]"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _numpycode(self, printer: Any) -> str:
        name = printer._module_format(f"{__name__}.{roots_numpy.__name__}")
        return f"{name}([{', '.join(map(printer._print, self.args[1:]))}])[{self.args[0]}]"

    def _mpmathcode(self, printer: Any) -> str:
        name = printer._module_format(f"{__name__}.{root_mpmath.__name__}")
        context = printer._module_format("mpmath.mp")
        return f"{name}({context}, {', '.join(map(printer._print, self.args))})"


@lru_cache(maxsize=64)
def _root_values(coefficients: tuple[sp.Expr, ...], bits: int) -> list[Any] | None:
    """All roots to this many bits, or None if a coefficient is no number."""
    if not all(c.is_number for c in coefficients):
        return None
    # A root of multiplicity m has only an m-th of the digits of its coefficients.
    context = mpmath.MPContext()
    context.prec = (bits + _GUARD_BITS) * (len(coefficients) - 1)
    parts = [c.evalf(prec_to_dps(context.prec)).as_real_imag() for c in coefficients]
    values = (context.mpc(*(x._to_mpmath(context.prec) for x in pair)) for pair in parts)
    return _all_roots(context, context.prec, tuple(values))


def roots_numpy(coefficients: Sequence[Any]) -> NDArray[Any]:
    """All roots in doubles, on a new first axis. They are NaN where there are too few."""
    top, *others = np.broadcast_arrays(*coefficients)
    n = len(others)
    with np.errstate(all="ignore"):
        row = -np.stack(others, axis=-1) / top[..., None]
    is_finite = np.isfinite(row).all(axis=-1, keepdims=True)
    companion = np.zeros((*top.shape, n, n), complex if row.imag.any() else float) + np.eye(n, k=-1)
    companion[..., 0, :] = np.where(is_finite, row if row.imag.any() else row.real, 0)
    roots = np.where(is_finite, np.linalg.eigvals(companion), np.nan)
    order = np.argsort(roots.real + TILT * roots.imag, axis=-1)
    return np.moveaxis(np.take_along_axis(roots, order, axis=-1), -1, 0)


def root_mpmath(context: Any, index: Any, *coefficients: Any) -> Any:
    """One root, at the precision of an mpmath context."""
    return _all_roots(context, context.prec, tuple(map(context.convert, coefficients)))[int(index)]


@lru_cache(maxsize=64)
def _all_roots(context: Any, bits: int, coefficients: tuple[Any, ...]) -> list[Any]:
    """The sorted roots. Those that the precision cannot tell apart come out exactly equal."""
    n = len(coefficients) - 1
    if not coefficients[0] or not all(map(context.isfinite, coefficients)):
        return [context.nan] * n
    monic = [c / coefficients[0] for c in coefficients]
    if not monic[-1]:
        roots = [context.zero, *(_all_roots(context, bits, coefficients[:-1]) if n > 1 else [])]
    else:
        roots = _merged(context, *_iterated(context, monic), monic)
    return sorted(roots, key=lambda x: x.real + TILT * x.imag)


def _starts(context: Any, monic: list[Any]) -> list[Any]:
    """Distinct guesses for the roots, from double precision."""
    # In units of the largest root, every coefficient is in the range of a double.
    unit = max(context.root(abs(c), k) for k, c in enumerate(monic) if k)
    roots = roots_numpy([complex(c / unit**k) for k, c in enumerate(monic)])
    return [unit * (complex(x) + _SCATTER * 1j ** (k / len(roots))) for k, x in enumerate(roots)]


def _iterated(context: Any, monic: list[Any]) -> tuple[list[Any], list[Any]]:
    """The roots at which P is rounding noise, and the radius of the disc around each."""
    roots = _starts(context, monic)
    radii, restart = [context.inf] * len(roots), _STEPS_TO_SEPARATE
    for step in range(_STEPS_PER_BIT * context.prec):
        if step == restart:
            # A cluster may hold a tighter one. Ever rarer restarts let the iteration finish.
            restart *= 2
            clusters = ([roots[k] for k in group] for group in _touching(roots, radii))
            roots = [x for cluster in clusters for x in _restarted(context, monic, cluster)]
        is_done = True
        for k, x in enumerate(roots):
            value, noise = _horner(monic, x), _noise(context, monic, x)
            gaps = context.fprod(x - other for j, other in enumerate(roots) if j != k)
            radii[k] = len(roots) * (abs(value) + noise) / abs(gaps)
            if abs(value) > noise:
                roots[k], is_done = x - value / gaps, False
        if is_done:
            return roots, radii
    return [context.nan] * len(roots), radii


def _noise(context: Any, coefficients: list[Any], x: Any) -> Any:
    """A bound on the rounding error of a polynomial at ``x``."""
    size = _horner(list(map(abs, coefficients)), abs(x))
    return _ROUNDINGS * len(coefficients) * context.eps * size


def _restarted(context: Any, monic: list[Any], cluster: list[Any]) -> list[Any]:
    """Better guesses for a cluster of roots."""
    if (m := len(cluster)) == 1:
        return cluster
    rising = list(enumerate(reversed(monic)))
    # The polynomials P⁽ʲ⁾/j!, from j = m down to 0.
    taylor = [[comb(k, j) * c for k, c in reversed(rising[j:])] for j in range(m, -1, -1)]
    centre = context.fsum(cluster) / m
    for _ in range(context.prec.bit_length()):  # Each of Newton's steps doubles the digits.
        if not (top := _horner(taylor[0], centre)):
            return cluster
        centre -= _horner(taylor[1], centre) / (m * top)
    local = [_horner(polynomial, centre) for polynomial in taylor]
    # Roots that meet exactly start as far apart as the rounding of P leaves them.
    local[-1] += _noise(context, monic, centre) / _ROUNDINGS
    return [centre + x for x in _starts(context, [context.one, *(c / top for c in local[1:])])]


def _touching(roots: list[Any], radii: list[Any]) -> list[list[int]]:
    """The indices of each group of discs that touch."""
    groups: list[list[int]] = []
    for k, x in enumerate(roots):
        near = [g for g in groups if any(abs(x - roots[j]) <= radii[k] + radii[j] for j in g)]
        groups = [g for g in groups if g not in near] + [[k, *(j for g in near for j in g)]]
    return groups


def _merged(context: Any, roots: list[Any], radii: list[Any], monic: list[Any]) -> list[Any]:
    """One value for each group of discs that touch, which is real where it can be."""
    is_real = not any(c.imag for c in monic)
    merged = []
    for group in _touching(roots, radii):
        mean = context.fsum(roots[k] for k in group) / len(group)
        is_on_axis = is_real and abs(mean.imag) <= max(radii[k] for k in group)
        merged += [mean.real if is_on_axis else mean] * len(group)
    return merged


def _horner(coefficients: Sequence[Any], x: Any) -> Any:
    value = 0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value

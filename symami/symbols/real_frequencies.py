"""Real frequencies ν, in a program that works with z = iν throughout.

On the way in, `as_complex` writes ν as −iz, with a symbol z that remembers its ν. On the way out,
`as_typed` writes z as iν again. Nothing in between needs to know which kind the user chose.
"""

from typing import Any

import sympy as sp

from symami.symbols.frequencies import Frequency, ImaginaryFrequency, RealFrequency, is_bosonic
from symami.symbols.hooks import kronecker_delta

STEPS = sp.sign, sp.Abs, sp.Heaviside
"""The functions of a real frequency that change their form where it is zero."""


class TimesI(ImaginaryFrequency):
    """z = iν, for the real frequency ν of the same name."""

    __slots__ = ()

    def _sympystr(self, printer: Any) -> str:
        return f"(I*{self.name})"

    def _sympyrepr(self, printer: Any) -> str:
        return printer._print(as_typed(self))


class FrequencySign(sp.Function):
    """sign(ν) as a function of z = iν, continued into each half of the complex plane.

    A real z counts as z + i0, so that a function of it is the retarded one.
    """

    is_real = True

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        if z.could_extract_minus_sign() and z.has(Frequency) and not z.has(RealFrequency):
            return -cls(-z)
        if z.has(Frequency):
            nu = sp.expand_mul(z / sp.I)
            return sp.sign(nu) if nu.is_real else None
        if (nu := sp.im(z)).is_nonzero or sp.re(z).is_zero:
            return sp.sign(nu)
        return sp.S.One if nu.is_nonnegative else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def _eval_rewrite_as_sign(self, z: sp.Expr, **hints: Any) -> sp.Expr:
        side = sp.sign(sp.im(z))
        return side + (1 - side**2) * sp.sign(sp.re(z)) ** 2

    def _sympystr(self, printer: Any) -> str:
        return f"sign(im({printer._print(self.args[0])}))"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        call = rf"\operatorname{{sgn}}(\operatorname{{Im}}[{printer._print(self.args[0])}])"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.rewrite(sp.sign))})"

    _numpycode = _mpmathcode = _sympyrepr = _pythoncode


def complex_symbol(frequency: Any) -> Any:
    """The symbol for iν if ``frequency`` is a real ν, and otherwise ``frequency`` itself."""
    if isinstance(frequency, RealFrequency):
        return TimesI(frequency.name, bosonic=is_bosonic(frequency))
    return frequency


def typed_symbol(frequency: sp.Symbol) -> sp.Symbol:
    """Undo `complex_symbol`."""
    if isinstance(frequency, TimesI):
        return RealFrequency(frequency.name, bosonic=is_bosonic(frequency), real=True)
    return frequency


def typed_position(frequency: sp.Symbol, position: sp.Expr) -> sp.Expr:
    """The value of the user's symbol where the complex ``frequency`` is at ``position``."""
    if isinstance(frequency, TimesI):
        return sp.expand_mul(-sp.I * as_typed(position), deep=False)
    return as_typed(position)


def as_complex(expr: sp.Expr) -> sp.Expr:
    """``expr`` with −iz for each real frequency, and with `FrequencySign` for their steps."""
    if not (real := expr.atoms(RealFrequency)):
        return expr
    values = {nu: -sp.I * complex_symbol(nu) for nu in real}
    expr = expr.replace(lambda x: isinstance(x, STEPS), lambda x: _with_sign(x, values))
    return expr.xreplace(values).replace(_is_multiple_of_i, _i_in_front)


def as_typed(expr: sp.Expr) -> sp.Expr:
    """Undo `as_complex`."""
    if not (symbols := expr.atoms(TimesI)):
        return expr
    expr = expr.xreplace({z: sp.I * typed_symbol(z) for z in symbols})
    expr = expr.replace(sp.KroneckerDelta, _delta_of_real_frequency)
    expr = expr.replace(lambda x: x.is_Relational and x.has(RealFrequency), _real_relation)
    return expr.replace(lambda x: x.is_Mul and x.has(sp.sign), _with_modulus)


def _with_sign(step: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """sign, Abs or θ of a product of real frequencies. Any other step stays as it is."""
    scale, product = sp.factor_terms(step.args[0]).as_independent(*values, as_Add=False)
    sign = modulus = sp.S.One
    for nu, power in (factor.as_base_exp() for factor in sp.Mul.make_args(product)):
        terms = nu.as_coefficients_dict()
        if not (power.is_Integer and all(x in values and c.is_Integer for x, c in terms.items())):
            return step
        z = sp.expand_mul(sp.I * nu.xreplace(values))
        sign *= FrequencySign(z) ** abs(power)
        modulus *= (-sp.I * z * FrequencySign(z)) ** power
    if isinstance(step, sp.Abs):
        return abs(scale) * modulus
    sign *= sp.sign(scale)
    if isinstance(step, sp.sign):
        return sign
    return (1 + sign) / 2 + (step.args[1] - sp.S.Half) * (1 - sign**2)


def _is_multiple_of_i(expr: sp.Expr) -> bool:
    return expr.is_Add and all(sp.I in sp.Mul.make_args(term) for term in expr.args)


def _i_in_front(expr: sp.Expr) -> sp.Expr:
    """i(μ − z) for iμ − iz, so that its square is free of i."""
    return sp.I * sp.Add(*(term / sp.I for term in expr.args))


def without_i(frequency: sp.Expr) -> sp.Expr:
    """ν for ±iν, if it is made of real frequencies. Both vanish together."""
    nu = sp.expand_mul(frequency / sp.I)
    if not nu.has(RealFrequency) or not nu.is_real:
        return frequency
    return -nu if nu.could_extract_minus_sign() else nu


def _delta_of_real_frequency(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    nu = without_i(left - right)
    return kronecker_delta(left, right) if nu == left - right else kronecker_delta(nu)


def _real_relation(relation: sp.Rel) -> sp.Rel:
    """ν = 0 for iν = 0, and ν > 0 for sign(ν) > 0."""
    if isinstance(relation, sp.Eq | sp.Ne):
        relation = relation.func(without_i(relation.lhs - relation.rhs), 0)
    if relation.is_Relational and relation.rhs == 0 and isinstance(relation.lhs, sp.sign):
        return relation.func(relation.lhs.args[0], 0)
    return relation


def with_signs_compared(expr: sp.Expr) -> sp.Expr:
    """sign(ν) > 0 for ν > 0, which `as_complex` can take off the axis."""
    inequalities = (x for x in expr.atoms(sp.Rel) if x.func not in (sp.Eq, sp.Ne))
    return expr.xreplace(
        {x: x.func(sp.sign(x.lhs - x.rhs), 0) for x in inequalities if x.has(RealFrequency)}
    )


def _with_modulus(product: sp.Expr) -> sp.Expr:
    """|ν| for ν·sign(ν), and for each power of it."""
    powers = product.as_powers_dict()
    for sign, power in list(powers.items()):
        if (
            isinstance(sign, sp.sign)
            and sign.has(RealFrequency)
            and powers.get(sign.args[0]) == power
        ):
            product *= (abs(sign.args[0]) / (sign * sign.args[0])) ** power
    return product

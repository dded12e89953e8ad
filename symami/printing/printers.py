"""Turn arranged sums and products into strings, in LaTeX or for the terminal.

Both printers extend those of SymPy. They hand every sum, product and rational power to
`arrangement`, write θ, δ, ψ and their like as a physicist does, and leave the rest to SymPy.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.printing.latex import LatexPrinter, accepted_latex_functions
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pretty.pretty_symbology import pretty_symbol, pretty_use_unicode
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from symami.printing.arrangement import Bracket, Factor, Ratio, arrange, summands
from symami.printing.layout import TIMES, width
from symami.printing.names import latex_name
from symami.symbols.decimals import ExactDecimal
from symami.symbols.frequencies import ImaginaryFrequency
from symami.symbols.roots import Root

# The points that a row keeps free beside an unbreakable part, for indent, operator and brackets.
_MARGIN = 56
# An outermost factor stands in no brackets, so it needs only the indent and the sign ×.
_OUTER_MARGIN = 30
# Each `Bracket` around it takes this much more.
_BRACKET_MARGIN = 8
# Without brackets, these would seem to include the factors beside them.
_OPEN_ENDED = sp.Add, sp.Sum, sp.Product, sp.Integral, sp.Derivative, sp.Mod, sp.UnevaluatedExpr
# From the inside out.
_BRACKETS = ("(", ")"), ("[", "]"), (r"\{", r"\}")
_WORD = re.compile(r"[A-Za-z]{2}|\\mathrm")
# A symbol of such a name would seem to be that function of a bracket after it.
_FUNCTION_LETTERS = {"f", "n", r"\delta", r"\theta", r"\psi", r"\Gamma", r"\Phi"}
_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class PhysicsPrinter(Printer):
    """Sums and products as `arrangement` has them. Subclasses supply the typography."""

    times: str

    def __init__(self, *, orient: bool = True, **settings: Any) -> None:
        super().__init__(settings)
        self.orient = orient
        self._factors: dict[Factor, str] = {}

    def magnitude(self, ratio: Ratio) -> str:
        """``ratio`` without its sign."""
        raise NotImplementedError

    def power(self, factor: Factor) -> str:
        """``factor``, fit to stand in a product."""
        raise NotImplementedError

    def root(self, root: Root) -> str:
        """One root of a polynomial."""
        raise NotImplementedError

    def sum(self, ratios: Iterable[Ratio]) -> str:
        """The ratios in a row, with their signs."""
        row = "".join(f" {'-' if r.negative else '+'} {self.magnitude(r)}" for r in ratios)
        return row.removeprefix(" + ") if row.startswith(" + ") else "-" + row.removeprefix(" - ")

    def product(self, factors: Sequence[Factor]) -> str:
        """The factors in a row."""
        for factor in factors:
            if factor not in self._factors:
                self._factors[factor] = self.power(factor)
        texts = [self._factors[factor] for factor in factors]
        # The i of iΓ stands close to its symbol.
        close = len(factors) == 2 and factors[0].base is sp.I and factors[1].base.is_Symbol
        if close and self.times != "*":
            return "".join(texts)
        return self.times.join(texts) or "1"

    def condition(self, condition: sp.Basic) -> str:
        """When a case holds. A difference that is compared with 0 gets two sides."""
        if isinstance(condition, Relational):
            condition = condition.reversed if condition.lhs == 0 else condition
            condition = condition.func(*_two_sides(*condition.args), evaluate=False)
        return self._print(condition)

    def _joined_conditions(self, conditions: sp.And | sp.Or, word: str) -> str:
        texts = (
            self.condition(part) if part.is_Relational else f"({self._print(part)})"
            for part in sorted(conditions.args, key=sp.default_sort_key)
        )
        return word.join(texts)

    def bracket(self, inside: str) -> str:
        """``inside`` in parentheses, or in square brackets if it holds just parentheses."""
        return f"[{inside}]" if "(" in inside and "[" not in inside else f"({inside})"

    def polynomial(self, root: Root) -> str:
        """The polynomial of ``root``, highest power first."""
        (_, x), coefficients = root.polynomial(), root.args[1:]
        terms = (c * x ** (len(coefficients) - k) for k, c in enumerate(coefficients, 1))
        return self.sum(ratio for term in terms if term != 0 for ratio in summands(term))

    def _print(self, expr: sp.Basic, **settings: Any) -> str:
        """SymPy asks an object before the printer, and a `Root` would sort its own terms."""
        if isinstance(expr, Root) and not settings:
            return self.root(expr)
        return super()._print(expr, **settings)

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        return self.sum(summands(expr, orient=self.orient))

    def _print_Mul(self, expr: sp.Expr) -> str:
        return self.sum([arrange(expr, orient=self.orient)])

    def _print_Pow(self, expr: sp.Pow) -> str:
        return self._print_Mul(expr) if expr.exp.is_Rational else super()._print_Pow(expr)


class PhysicsLatex(PhysicsPrinter, LatexPrinter):
    """LaTeX that `layout.latex_rows` can fit into rows of width ``line``."""

    times = TIMES

    def __init__(self, line: float, *, orient: bool = True, slashes: bool = False) -> None:
        super().__init__(orient=orient)
        self.line = line
        self._slashes = slashes  # whether a fraction is written as a/b
        self._kept_free = 0.0  # for the brackets around what is being printed

    def product(self, factors: Sequence[Factor]) -> str:
        # A thin space keeps names of several letters apart, and n (a + b) from being a function.
        runs: list[list[Factor]] = []
        for previous, factor in zip([None, *factors], factors, strict=False):
            if previous is None or self._stand_apart(previous, factor):
                runs.append([])
            runs[-1].append(factor)
        return (self.times + r"\,").join(map(super().product, runs)) or "1"

    def magnitude(self, ratio: Ratio) -> str:
        if not ratio.below:
            return self.product(ratio.above)
        if self._slashes:
            bottom = self.product(ratio.below)
            return f"{self.product(ratio.above)}/" + (f"({bottom})" if ratio.below[1:] else bottom)
        # A factor with fractions of its own stands beside the fraction, and not on top of it.
        if tall := [factor for factor in ratio.above if _is_tall(self.product([factor]))]:
            front = ratio._replace(above=tuple(x for x in ratio.above if x not in tall))
            return self.magnitude(front) + self.times + self.product(tall)
        # Inside another formula, a rational weight is a small fraction in front: ½ f(a).
        if self._print_level > 0 and all(f.base.is_Integer and f.power == 1 for f in ratio.below):
            count = sum(base.is_Integer and power == 1 for base, power in ratio.above[:1])
            number, rest = ratio.above[:count], ratio.above[count:]
            weight = rf"\tfrac{{{self.product(number)}}}{{{self.product(ratio.below)}}}"
            return weight + self.times + self.product(rest) if rest else weight
        whole = self._fraction(ratio.above, ratio.below)
        # An outermost fraction shares its row with nothing but a sign.
        is_outermost = self._print_level == 0 and self._kept_free < 1
        if self._has_room(whole) or (is_outermost and width(whole + "+") <= self.line):
            return whole
        # A fraction cannot be broken, so a wide one becomes a product of narrower ones.
        groups: list[list[Factor]] = []
        for factor in ratio.below:
            if groups and self._has_room(self._fraction((), [*groups[-1], factor])):
                groups[-1].append(factor)
            else:
                groups.append([factor])
        return self.fractions(ratio.above, groups)

    def fractions(self, above: Sequence[Factor], groups: Iterable[Sequence[Factor]]) -> str:
        """A product of fractions, one for each group of denominators."""
        fractions: list[str] = []
        inverses = []  # What is too wide for any fraction is written as (…)⁻¹, which can break.
        for group in groups:
            if not self._has_room(self._fraction((), group)):
                inverses += [self._raised(Factor(base, -power)) for base, power in group]
                continue
            # The first fraction takes as much of the numerator as it can.
            count = 0 if fractions else len(above)
            while not self._has_room(fraction := self._fraction(above[:count], group)):
                count -= 1
            fractions.append(fraction)
            above = above[count:]
        rest = [self.product(above)] if above else []
        return self.times.join(fractions + rest + inverses) or "1"

    def power(self, factor: Factor) -> str:
        base, power = factor
        if isinstance(base, Bracket):
            return self._grouped(base)
        if power == 1:
            tex = self._print(base)
            # Digits after a coefficient would read as one number.
            glued = tex[0].isdigit() and not isinstance(base, sp.Number | ExactDecimal)
            return self.bracket(tex) if isinstance(base, _OPEN_ENDED) or glued else tex
        if power == sp.S.Half and self._fits(root := rf"\sqrt{{{self._print(base)}}}"):
            return root
        if base.is_Function and power.is_Integer and not isinstance(base, sp.exp):
            return self._print(base, exp=str(power))
        return self._raised(factor)

    def root(self, root: Root) -> str:
        return rf"\operatorname{{root}}_{{{root.args[0]}}}{self.bracket(self.polynomial(root))}"

    def bracket(self, inside: str) -> str:
        left, right = _BRACKETS[2 if "[" in inside else "(" in inside]
        if _is_tall(inside):
            return rf"\biggl{left}{inside}\biggr{right}"
        return f"{left}{inside}{right}"

    def _fits(self, tex: str) -> bool:
        return width(tex) <= self.line - _MARGIN

    def _has_room(self, fraction: str) -> bool:
        """Whether one fraction of a product fits a row."""
        margin = _MARGIN if self._print_level else _OUTER_MARGIN
        return width(fraction) <= self.line - margin - self._kept_free

    def _stand_apart(self, left: Factor, right: Factor) -> bool:
        first, second = self.product([left]), self.product([right])
        is_like_a_call = first in _FUNCTION_LETTERS and second[0] == "("
        return bool(_WORD.match(first) or _WORD.match(second) or is_like_a_call)

    def _grouped(self, bracket: Bracket) -> str:
        """Its terms are printed as outer ones are, but with less room."""
        frequencies = r",\,".join(map(self._print, bracket.nonzero))
        condition = rf"_{{{frequencies} \neq 0}}" if frequencies else ""
        self._kept_free += (room := _BRACKET_MARGIN + width(condition))
        tex = self.sum(bracket.ratios)
        self._kept_free -= room
        return rf"\sum_{{{bracket.over}}} {tex}" if bracket.over else self.bracket(tex) + condition

    def _fraction(self, above: Sequence[Factor], below: Sequence[Factor]) -> str:
        return rf"\frac{{{self._side(above)}}}{{{self._side(below)}}}"

    def _side(self, factors: Sequence[Factor]) -> str:
        """A numerator or a denominator. A single factor needs no brackets."""
        if len(factors) != 1 or factors[0].power != 1:
            return self.product(factors)
        base = factors[0].base
        return self.sum(base.ratios) if isinstance(base, Bracket) else self._print(base)

    def _raised(self, factor: Factor) -> str:
        base, power = factor
        tex = self._print(base)
        plain = base.is_Atom and not (base.is_Number or isinstance(base, ImaginaryFrequency))
        if not plain or "^" in tex or "'" in tex:
            tex = self.bracket(tex)
        return f"{tex}^{{{power}}}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        # A number such as 1.5·10⁻²⁰ has an exponent of its own.
        if isinstance(expr.base, ExactDecimal) and not expr.exp.is_Rational:
            return f"{self.bracket(self._print(expr.base))}^{{{self._print(expr.exp)}}}"
        return super()._print_Pow(expr)

    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        """SymPy's hook for the name of any symbol."""
        return latex_name(string)

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        name = expr.func.__name__
        if isinstance(expr, AppliedUndef):
            return self._call(latex_name(name), expr.args, exp)
        if name in accepted_latex_functions:
            return self._call(rf"\{name}" + (f"^{{{exp}}}" if exp else ""), expr.args)
        return super()._print_Function(expr, exp)

    def _print_ExpBase(self, expr: sp.exp, exp: str | None = None) -> str:
        # A fraction in an exponent would be too small to read.
        flat = PhysicsLatex(self.line, orient=self.orient, slashes=True)
        tex = LatexPrinter._print_ExpBase(flat, expr, exp)
        return tex if self._fits(tex) else self._print_Function(expr, exp)

    def _print_Heaviside(self, expr: sp.Heaviside, exp: str | None = None) -> str:
        return self._call(r"\theta", _step_arguments(expr), exp)

    def _print_DiracDelta(self, expr: sp.DiracDelta, exp: str | None = None) -> str:
        return self._call(r"\delta" + _primes(expr), expr.args[:1], exp)

    def _print_polygamma(self, expr: sp.polygamma, exp: str | None = None) -> str:
        order, x = expr.args
        mark = "'" * order if _has_primes(order) else f"^{{({self._print(order)})}}"
        return self._call(r"\psi" + mark, [x], exp)

    def _print_loggamma(self, expr: sp.loggamma, exp: str | None = None) -> str:
        return self._closed(self._call(r"\ln\Gamma", expr.args), exp)

    def _print_log(self, expr: sp.log, exp: str | None = None) -> str:
        return self._closed(self._call(r"\ln", expr.args), exp)

    def _print(self, expr: sp.Basic, **settings: Any) -> str:
        """Euler's constant would print itself as γ, which is also the name of many a rate."""
        return r"\gamma_{\mathrm{E}}" if expr is sp.EulerGamma else super()._print(expr, **settings)

    def _print_lerchphi(self, expr: sp.lerchphi, exp: str | None = None) -> str:
        return self._call(r"\Phi", expr.args, exp)

    def _print_polylog(self, expr: sp.polylog, exp: str | None = None) -> str:
        return self._call(rf"\mathrm{{Li}}_{{{self._print(expr.args[0])}}}", expr.args[1:], exp)

    def _print_atanh(self, expr: sp.atanh, exp: str | None = None) -> str:
        return self._call(r"\operatorname{artanh}", expr.args, exp)

    def _print_re(self, expr: sp.re | sp.im, exp: str | None = None) -> str:
        inside = self._print(expr.args[0])
        inside = r"\," + inside if _is_one_piece(expr.args[0]) else self.bracket(inside)
        return self._closed(rf"\mathrm{{{expr.func.__name__.title()}}}{inside}", exp)

    _print_im = _print_re

    def _print_Abs(self, expr: sp.Abs, exp: str | None = None) -> str:
        inside = self._print(expr.args[0])
        if "|" in inside or _is_tall(inside):
            return super()._print_Abs(expr, exp)
        return f"|{inside}|" if exp is None else f"|{inside}|^{{{exp}}}"

    def _print_And(self, expr: sp.And) -> str:
        return self._joined_conditions(expr, r" \text{ and } ")

    def _print_Or(self, expr: sp.Or) -> str:
        return self._joined_conditions(expr, r" \text{ or } ")

    def _print_sign(self, expr: sp.sign, exp: str | None = None) -> str:
        return self._call(r"\operatorname{sgn}", expr.args, exp)

    def _print_KroneckerDelta(self, expr: sp.KroneckerDelta, exp: str | None = None) -> str:
        return rf"\delta_{{{','.join(map(self._print, _two_sides(*_zero_last(expr))))}}}"

    def _call(self, name: str, arguments: Sequence[sp.Basic], exp: str | None = None) -> str:
        inside = ", ".join(map(self._print, arguments))
        call = name + (rf"\biggl({inside}\biggr)" if _is_tall(inside) else f"({inside})")
        return call if exp is None else f"{call}^{{{exp}}}"

    def _closed(self, tex: str, exp: str | None) -> str:
        """A power of what would not read as a whole without brackets, as Re ψ(x) would not."""
        return tex if exp is None else f"{self.bracket(tex)}^{{{exp}}}"


class PhysicsText(PhysicsPrinter, StrPrinter):
    """One line of text, in Unicode if SymPy finds that the terminal has it."""

    def __init__(self, *, orient: bool = True) -> None:
        super().__init__(orient=orient, full_prec=False)
        self.unicode = pretty_use_unicode()
        self.times = " " if self.unicode else "*"

    def magnitude(self, ratio: Ratio) -> str:
        return "/".join(self.sides(ratio))

    def sides(self, ratio: Ratio) -> list[str]:
        """The numerator, and the denominator if there is one."""
        top, bottom = self.product(ratio.above), self.product(ratio.below)
        if not ratio.below:
            return [top]
        # In ASCII a lone frequency is the product i*omega.
        is_product = len(ratio.below) > 1 or bottom.startswith("i*")
        return [top, self.bracket(bottom) if is_product else bottom]

    def power(self, factor: Factor) -> str:
        base, power = factor
        if isinstance(base, Bracket):
            return self.bracket(self.sum(base.ratios))
        text = self._print(base)
        if power == sp.S.Half:
            return f"{'√' if self.unicode else 'sqrt'}({text})"
        compound = isinstance(base, sp.Mul | sp.Pow | sp.Number | ImaginaryFrequency)
        compound |= isinstance(base, sp.re | sp.im | sp.loggamma)
        if isinstance(base, sp.Add | sp.UnevaluatedExpr) or (compound and power != 1):
            text = self.bracket(text)
        if power == 1:
            return text
        if not power.is_Integer:
            return f"{text}^({power})"
        return text + (str(power).translate(_SUPERSCRIPTS) if self.unicode else f"^{power}")

    def root(self, root: Root) -> str:
        return f"Root({self.polynomial(root)}, {root.args[0]})"

    def parenthesize(self, item: sp.Basic, level: int, strict: bool = False) -> str:
        """SymPy's hook for brackets, which would take iω in a power for a single symbol."""
        if isinstance(item, ImaginaryFrequency) and level >= PRECEDENCE["Pow"]:
            return f"({self._print(item)})"
        return super().parenthesize(item, level, strict)

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return pretty_symbol(expr.name)

    _print_Dummy = _print_Symbol

    def _print_ImaginaryFrequency(self, expr: sp.Symbol) -> str:
        return ("i" if self.unicode else "i*") + self._print_Symbol(expr)

    def _print_Pi(self, expr: sp.Expr) -> str:
        return pretty_symbol("pi")

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "i"

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return f"{pretty_symbol('theta')}({self.stringify(_step_arguments(expr), ', ')})"

    def _print_DiracDelta(self, expr: sp.DiracDelta) -> str:
        return f"{pretty_symbol('delta')}{_primes(expr)}({self._print(expr.args[0])})"

    def _print_polygamma(self, expr: sp.polygamma) -> str:
        order, x = expr.args
        mark = "'" * order if _has_primes(order) else f"^({self._print(order)})"
        return f"{pretty_symbol('psi')}{mark}({self._print(x)})"

    def _print_log(self, expr: sp.log) -> str:
        return f"ln({self.stringify(expr.args, ', ')})"

    def _print_loggamma(self, expr: sp.loggamma) -> str:
        return f"{'ln Γ' if self.unicode else 'loggamma'}({self._print(expr.args[0])})"

    def _print_lerchphi(self, expr: sp.lerchphi) -> str:
        return f"{'Φ' if self.unicode else 'lerchphi'}({self.stringify(expr.args, ', ')})"

    def _print_re(self, expr: sp.re | sp.im) -> str:
        inside = self._print(expr.args[0])
        is_bare = self.unicode and _is_one_piece(expr.args[0])
        return expr.func.__name__.title() + (f" {inside}" if is_bare else f"({inside})")

    _print_im = _print_re

    def _print_Relational(self, expr: Relational) -> str:
        sign = _RELATIONS.get(expr.rel_op, expr.rel_op) if self.unicode else expr.rel_op
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return self._joined_conditions(expr, " and ")

    def _print_Or(self, expr: sp.Or) -> str:
        return self._joined_conditions(expr, " or ")

    def _print_Abs(self, expr: sp.Abs) -> str:
        inside = self._print(expr.args[0])
        return f"|{inside}|" if self.unicode and "|" not in inside else f"Abs({inside})"

    def _print_KroneckerDelta(self, expr: sp.KroneckerDelta) -> str:
        return f"{pretty_symbol('delta')}({self.stringify(_zero_last(expr), ', ')})"


def _is_tall(tex: str) -> bool:
    return r"\frac" in tex or r"\sum" in tex


def _is_one_piece(expr: sp.Expr) -> bool:
    """Whether ``expr`` can follow Re or Im without brackets."""
    return bool(expr.is_Function or expr.is_Symbol)


def _step_arguments(step: sp.Heaviside) -> tuple[sp.Expr, ...]:
    """The argument of θ, and the value of θ(0) if it has one other than ½."""
    return step.args[:1] if step.args[1] is sp.nan else step.pargs


def _has_primes(order: sp.Expr) -> bool:
    """Whether a derivative of this order is marked by primes, of which more are hard to count."""
    return order in (0, 1, 2, 3)


def _primes(delta: sp.DiracDelta) -> str:
    return "'" * int(sum(delta.args[1:]))


def _two_sides(left: sp.Expr, right: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """a and b in place of a − b and 0."""
    taken = -sp.Add(*(term for term in sp.Add.make_args(left) if term.could_extract_minus_sign()))
    return (left + taken, taken) if right == 0 and taken != -left else (left, right)


def _zero_last(delta: sp.KroneckerDelta) -> list[sp.Expr]:
    return sorted(delta.args[:2], key=lambda index: index == 0)

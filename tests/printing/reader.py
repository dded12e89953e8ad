"""Read an exported formula as a physicist would, and give its value. It shares no code with symami.

Symbols are looked up by their LaTeX, such as ``\\xi_1``. The i of iΩ is read as the imaginary unit.
"""

import operator
import re

import mpmath
from mpmath import mp

_LAYOUT = r"\\(begin|end)\{\w+\*?\}|\\(begin|end)group|\\allowdisplaybreaks|\\notag|\\label\{.*?\}"
_SPACING = r"\\\\(\[4pt\])?|\\quad|\\bigg?[lr]|\\left|\\right|\\times|\\,|&|\{\}"
_TOKEN = r"\\mathrm\{\w+\}|\\operatorname\{\w+\}|\\[A-Za-z]+|\\.|\d+\.\d+|(?<![_^])\d+|\S"
_CLOSERS = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", "|": "|"}
_RELATIONS = {
    "=": mpmath.almosteq,
    r"\neq": lambda x, y: not mpmath.almosteq(x, y),
    ">": lambda x, y: x.real > y.real,
    "<": lambda x, y: x.real < y.real,
    r"\geq": lambda x, y: x.real >= y.real,
    r"\leq": lambda x, y: x.real <= y.real,
}
_PREFIXES = {
    r"\mathrm{Re}": mp.re,
    r"\mathrm{Im}": mp.im,
    r"\operatorname{sgn}": mp.sign,
    r"\sqrt": mp.sqrt,
    **{f"\\{name}": getattr(mp, name) for name in ("ln", "cos", "cot", "tan", "tanh", "coth")},
}


def read_back(tex, values, name="X"):
    """The value of an export with this left-hand side, to 40 digits."""
    tex = re.sub(f"{_LAYOUT}|{_SPACING}", " ", tex.replace("{-}", "-"))
    tex = tex.replace("A bracket with a condition is left out where that does not hold.", "")
    tex, _, polynomial = re.sub(r"(and|where) the \$\w+\$ are the roots of", "@", tex).partition(
        "@"
    )
    formula, _, where = tex.partition("where")
    pieces = re.split(
        r"(?:^|\s)([A-Za-z]'*(?:_\w|_\{[^{}]+\})?) =", re.sub(r"\$|\band\b", " ", where)
    )
    meanings = {x: y.strip(" \n.,") for x, y in zip(pieces[1::2], pieces[2::2], strict=True)}
    with mp.workdps(40):
        scope = _Scope({x: mp.mpmathify(y) for x, y in values.items()}, meanings, polynomial)
        for case in formula.split(f"{name} =")[1:]:
            value, *condition = re.split(r"\\text\{(?:else )?(?:for|otherwise) \}", case)
            if all(map(scope.holds, "".join(condition).split(r"\text{ and }"))):
                return scope.value(value)
    raise ValueError("no case applies")


class _Scope:
    def __init__(self, values, meanings, polynomial):
        self.values, self.meanings, self.polynomial = values, meanings, polynomial.strip(" \n.")

    def value(self, tex, **bound):
        tokens = re.findall(_TOKEN, tex)[::-1]
        formula = self._sum(tokens)
        assert not tokens, tokens[::-1]
        return formula(bound)

    def holds(self, tex):
        if not tex.strip():
            return True
        left, sign, right = re.split(r"([=<>]|\\[nlg]eq)", tex)
        return _RELATIONS[sign](self.value(left), self.value(right))

    def _roots(self):
        degree = int(re.search(r"x\^(\d)", self.polynomial)[1])
        samples = [self.value(self.polynomial, x=mp.mpf(k)) for k in range(degree + 1)]
        powers = mp.matrix([[k**n for n in range(degree, -1, -1)] for k in range(degree + 1)])
        return mp.polyroots(list(mp.lu_solve(powers, samples)), maxsteps=200, extraprec=100)

    def _symbol(self, letter, index, bound):
        if index == "j" and "root" in bound:
            return bound["root"]
        index = bound.get("j", "j") if index == "j" else index
        name = letter + (f"_{index}" if len(index) == 1 else f"_{{{index}}}" if index else "")
        for known in bound, self.values, {"i": mp.j, r"\pi": +mp.pi, "e": +mp.e}:
            if name in known:
                return known[name]
        return self.value(self.meanings.get(name) or self.meanings[f"{letter}_j"], j=index)

    def _function(self, letter, order, x):
        if letter == r"\psi":
            return mp.psi(order, x)
        sign = 1 if letter == "f" else -1
        return mp.diff(lambda y: 1 / (mp.exp(self.values[r"\beta"] * y) + sign), x, order)

    # Each of these uses up tokens from the end of the list, and gives a function of the indices.

    def _sum(self, tokens, closer=None):
        terms = []
        while tokens and tokens[-1] != closer:
            sign = -1 if tokens[-1] in "+-" and tokens.pop() == "-" else 1
            terms.append((sign, self._product(tokens, closer)))
        return lambda bound: sum(sign * term(bound) for sign, term in terms)

    def _product(self, tokens, closer):
        factors = []
        while tokens and tokens[-1] not in ("+", "-", closer):
            factors.append(
                self._summed(tokens, closer) if tokens[-1] == r"\sum" else self._power(tokens)
            )
        assert factors
        return lambda bound: mp.fprod(factor(bound) for factor in factors)

    def _summed(self, tokens, closer):
        tokens.pop()
        index, _, signs = self._script(tokens).partition("=")
        term = self._product(tokens, closer)
        ranges = [{index: x} for x in (1, -1)] if signs else [{"root": x} for x in self._roots()]
        return lambda bound: sum(term(bound | each) for each in ranges)

    def _power(self, tokens):
        base = self._atom(tokens)
        if tokens[-1:] != ["^"]:
            return base
        tokens.pop()
        if tokens[-1] == "{":
            return _applied(operator.pow, base, self._atom(tokens))
        return _applied(operator.pow, base, self._sum([tokens.pop()]))

    def _atom(self, tokens):
        token = tokens.pop()
        if token[0].isdigit():
            return lambda bound: mp.mpf(token)
        if token in _CLOSERS:
            inside = self._sum(tokens, _CLOSERS[token])
            tokens.pop()
            *frequencies, _ = self._script(tokens).replace(r"\neq", ",").split(",")
            if not all(self.holds(rf"{x} \neq 0") for x in frequencies):
                return lambda bound: 0
            return _applied(abs, inside) if token == "|" else inside
        if token in (r"\frac", r"\tfrac"):
            return _applied(_divided, self._atom(tokens), self._atom(tokens))
        if token in _PREFIXES:
            return _applied(_PREFIXES[token], self._atom(tokens))
        if token == "/":
            return _applied(lambda x: 1 / x, self._power(tokens))
        order = 0
        while tokens[-1:] == ["'"]:
            order += len(tokens.pop())
        index = self._script(tokens)
        if token == r"\delta":
            return lambda bound: int(self.holds(index.replace(",", "=")))
        if token in ("f", "n", r"\psi") and not index and tokens[-1:] == ["("]:
            return _applied(lambda x: self._function(token, order, x), self._atom(tokens))
        return lambda bound: self._symbol(token + "'" * order, index, bound)

    def _script(self, tokens):
        """The text of a subscript, if one follows."""
        if tokens[-1:] != ["_"]:
            return ""
        tokens.pop()
        if tokens[-1] != "{":
            return tokens.pop()
        tokens.pop()
        return "".join(iter(tokens.pop, "}"))


def _applied(function, *arguments):
    return lambda bound: function(*(argument(bound) for argument in arguments))


def _divided(above, below):
    return mp.mpmathify(above) / below

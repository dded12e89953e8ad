"""One Matsubara sum as the routes take it, and the steps that read it from a user's input."""

from dataclasses import dataclass
from functools import cached_property
from math import gcd
from typing import Any

import sympy as sp

from symami.algebra.forms import Form, Product
from symami.algebra.linear import check_pivots, distinct, hermite
from symami.algebra.routes.trees import lines_on_axis
from symami.errors import SymamiError
from symami.reading.axis import InfiniteTermError
from symami.reading.half_sums import HalfSums, not_continuable
from symami.reading.logarithms import LogarithmSums, logarithms_apart
from symami.reading.lowest_terms import without_roots
from symami.reading.misuse import warn_if_used_as_real
from symami.reading.numerators import with_constant_numerators
from symami.reading.rational import Fractions, as_fractions
from symami.reading.relations import with_visible_relations
from symami.reading.resolvents import with_simple_lines
from symami.reading.shifts import Shifts, may_be_on_axis
from symami.reading.signs import has_signs, with_signs
from symami.reading.summand import SummandTerm, closed_part, read_parts
from symami.reading.symbols import exact, find_variables
from symami.reading.times import read_convergence, with_exponentials
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.notation import Notation
from symami.symbols.real_frequencies import typed_symbol
from symami.symbols.variables import Variables


@dataclass(frozen=True, eq=False)
class Problem:
    """``T^n Σ…Σ`` of the sum of ``parts``.

    Attributes
    ----------
    source
        The summand as it was given. It is None if the parts were derived from another problem.
    parts
        Products of lines with their prefactors, whose sums add up to that of the summand.
    variables
        The symbols that the integer vectors of the parts stand for.
    convergence
        The signs s of the factors exp(s·z 0⁺) over which each sum is averaged.
    skip_zero_mode
        Whether the terms in which a bosonic summed frequency is zero are left out.
    closed_by
        What the summand holds, if some parts have no lines because reading has done their sums.
    infinite_term
        Why the sum cannot be done with all its terms. Without its zero mode it still may.
    only_on_axis
        The external frequencies in which a step keeps the sum from being continued.
    """

    source: sp.Expr | Product | None
    parts: list[SummandTerm]
    variables: Variables
    convergence: tuple[int, ...] = (1,)
    skip_zero_mode: bool = False
    closed_by: str | None = None
    infinite_term: str | None = None
    only_on_axis: frozenset[sp.Symbol] = frozenset()

    @cached_property
    def summand(self) -> sp.Expr:
        """The summand as the user wrote it, or else the sum of the parts."""
        if isinstance(self.source, sp.Expr):
            return with_decimals(self.source)
        lines = Notation(self.variables).propagators
        terms = (sp.Mul(part.prefactor, *lines(part.product.lines)) for part in self.parts)
        return self.variables.as_typed(sp.Add(*terms))

    @property
    def summed(self) -> tuple[sp.Symbol, ...]:
        """The summed frequencies, as the user made them."""
        return tuple(map(typed_symbol, self.variables.internal))

    @cached_property
    def shifts(self) -> Shifts:
        """The energies that are Matsubara frequencies."""
        return Shifts.among(self.variables.basis)

    @cached_property
    def has_meeting_shifts(self) -> bool:
        """Whether poles can meet that differ by a Matsubara frequency inside their energies."""
        return any(self.shifts.matter_in(part.product) for part in self.parts)

    @property
    def omits_terms(self) -> bool:
        """Whether some terms of the sum are left out: zero modes, or others that are infinite."""
        is_derived = self.source is None
        return self.skip_zero_mode or (
            is_derived and any(lines_on_axis(x.product) for x in self.parts)
        )

    @cached_property
    def beyond_lines(self) -> str | None:
        """What makes this more than a sum of products of lines with exp(+z 0⁺), if anything."""
        if self.variables.times:
            return "a factor exp(-z*tau)"
        if self.convergence != (1,) and not all(part.converges for part in self.parts):
            return self.closed_by or 'a convergence factor other than "+"'
        return self.closed_by

    def with_summand(self, summand: sp.Expr, variables: Variables) -> "Problem":
        """The same kind of sum, of another summand."""
        return read_summand(summand, variables, self.convergence, self.skip_zero_mode)

    def with_lines(self, fractions: Fractions) -> "Problem":
        """The sum of products of lines derived from these parts, without their infinite terms."""
        fractions = with_visible_relations(fractions, n_sums=len(self.variables.internal))
        parts, variables = read_parts(fractions, self.variables)
        return Problem(None, parts, variables, self.convergence)

    def without_zero_modes(self) -> "Problem":
        """The sum without the terms in which a bosonic summed frequency is zero."""
        return read_summand(self.summand, self.variables, self.convergence, skip_zero_mode=True)

    def check(self) -> None:
        """Refuse a sum that has an infinite term, or that no route can do."""
        if self.infinite_term:
            raise SymamiError(self.infinite_term)
        for part in self.parts:
            n = part.product.n_internal
            lines = distinct(part.product.lines)[1]
            check_pivots(hermite([line.alpha[:n] for line in lines])[1])
            if self.shifts.multiples:
                self._check_shifted_poles(part.product)
            if self.source is not None:
                for line in lines_on_axis(part.product):
                    self._check_is_left_out(line)

    def _check_is_left_out(self, line: Form) -> None:
        is_zero_mode = sum(map(abs, line.alpha)) == 1
        if not (is_zero_mode and self.skip_zero_mode):
            form = self.variables.as_typed(Notation(self.variables).form(line))
            how = "" if is_zero_mode else f"make {form} a summed bosonic frequency and "
            raise SymamiError(
                f"the pole at {form} = 0 sits on a summed frequency, so that term is "
                f"infinite. To leave it out, {how}pass skip_zero_mode=True"
            )

    def _check_shifted_poles(self, product: Product) -> None:
        notation = Notation(self.variables)
        for line in product.lines:
            energy = notation.frequency(line.alpha) - notation.form(line)
            is_summed = any(line.alpha[: product.n_internal])
            if is_summed and may_be_on_axis(energy, bosonic=product.is_bosonic(line.alpha)):
                raise SymamiError(
                    f"the pole at {notation.form(line)} = 0 sits on a summed frequency, as "
                    f"{energy} is a Matsubara frequency, so that term is infinite"
                )


def read_expression(expr: Any, frequencies: Any, *, convergence: Any = "+") -> Problem:
    """The sum of a user's expression over ``frequencies``."""
    signs = read_convergence(convergence)
    summand = exact(expr, "expr")
    variables = find_variables(summand, frequencies)
    warn_if_used_as_real(summand)
    return read_summand(summand, variables, signs, skip_zero_mode=False)


def read_product(product: Product, variables: Variables) -> Problem:
    """The sum of a product of lines. They stay as they are, unless one has a common factor."""
    problem = Problem(product, [SummandTerm(sp.S.One, product)], variables)
    if any(gcd(*line.alpha[: product.n_internal]) > 1 for line in product.lines):
        return problem.with_summand(problem.summand, variables)
    return problem


def read_summand(
    summand: sp.Expr, variables: Variables, convergence: tuple[int, ...], skip_zero_mode: bool
) -> Problem:
    """Take an exact summand through the steps that `symami.reading` lists."""
    if skip_zero_mode and not any(variables.bosonic[: len(variables.internal)]):
        raise SymamiError("skip_zero_mode needs a bosonic summed frequency: no other can be zero")
    rest = with_exponentials(with_signs(with_fractions(summand), variables), variables)
    options = variables, convergence, skip_zero_mode
    logarithms = {x for x in rest.atoms(sp.log) if x.has(*variables.internal)}
    closed, closed_by = [], "a logarithm" if logarithms else None
    only_on_axis: frozenset[sp.Symbol] = frozenset()

    try:
        # Logarithms that no step touches have their shorter form as free energies.
        terms = [term for term in sp.Add.make_args(rest) if term.has(*logarithms)]
        if terms and not has_signs(sp.Add(*terms), variables):
            coefficients, rest = logarithms_apart(rest, variables)
            closed = LogarithmSums(*options).terms(coefficients, rest)
        if has_signs(rest, variables):
            closed += HalfSums(*options).terms(rest)
            only_on_axis = not_continuable(rest, variables)
            rest, closed_by = sp.S.Zero, closed_by or "sign, Abs or Heaviside"
    except InfiniteTermError as error:
        return Problem(summand, [], *options, infinite_term=str(error))

    rest = with_simple_lines(without_roots(rest, variables.internal), variables)
    fractions = as_fractions(rest, variables)
    fractions = with_visible_relations(fractions, n_sums=len(variables.internal))
    fractions = with_constant_numerators(fractions, variables, skip_zero_mode=skip_zero_mode)
    parts, variables = read_parts(fractions, variables, convergence)
    parts += [closed_part(term, variables) for term in closed]
    return Problem(
        summand, parts, variables, convergence, skip_zero_mode, closed_by, only_on_axis=only_on_axis
    )

"""The Matsubara sum of lines, as a callable. It is what all models have in their summand.

    S = T^n Σ…Σ Π_lines 1/(label·z − ε_line)

A *label* holds the coefficients of the n loop variables and, last, of the external one.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Protocol

import sympy as sp

from symami.algebra.forms import Form, Product, Vector
from symami.algebra.linear import unit
from symami.diagrams import Diagram
from symami.numeric import Evaluator, lambdify_products
from symami.symbols.variables import Variables


class LabelledLine(Protocol):
    """Lines that are equal share their energy."""

    @property
    def label(self) -> Vector: ...


class LambdifyOptions(NamedTuple):
    """How the Matsubara sums are evaluated: these two are passed to `Solution.lambdify`."""

    backend: str
    rtol: float | None

    @classmethod
    def checked(cls, backend: str, rtol: float | None) -> "LambdifyOptions":
        """Refuse bad options here, and not in a worker."""
        lambdify_products([], Variables((), (), (), (), ()), backend=backend, rtol=rtol)
        return cls(backend, rtol)


def statistics(diagram: Diagram) -> tuple[bool, ...]:
    """Which loop frequencies are bosonic (none is), and whether the external one is, if any."""
    external = {"self-energy": [False], "vacuum": []}.get(diagram.kind, [True])
    return (*[False] * (diagram.momenta.shape[1] - 1), *external)


@lru_cache(maxsize=8192)
def lambdified(
    terms: tuple[tuple[Fraction, tuple[LabelledLine, ...]], ...],
    bosonic: tuple[bool, ...],
    options: LambdifyOptions,
    threads: int | None = 1,
) -> Evaluator:
    """The callable for Σ coefficient · S, which takes an energy for each distinct line."""
    distinct = list(dict.fromkeys(line for _, lines in terms for line in lines))
    n_loops = len(distinct[0].label) - 1
    forms = {
        line: Form(line.label[: len(bosonic)], unit(j, len(distinct)))
        for j, line in enumerate(distinct)
    }
    parts = [
        (sp.Rational(coefficient), Product(tuple(forms[line] for line in lines), n_loops, bosonic))
        for coefficient, lines in terms
    ]
    energies, z = sp.symbols(f"epsilon:{len(distinct)}"), sp.symbols(f"z:{len(bosonic)}")
    variables = Variables(energies, energies, z[:n_loops], z[n_loops:], bosonic)
    return lambdify_products(
        parts, variables, backend=options.backend, rtol=options.rtol, threads=threads
    )

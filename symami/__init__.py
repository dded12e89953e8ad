"""Matsubara sums of Feynman diagrams in closed form.

>>> import symami as sa
>>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB")
>>> bubble.sum().expr
(f(epsilon_1) - f(epsilon_2))/(Omega + epsilon_1 - epsilon_2)
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from symami.errors import AccuracyWarning, DivergenceWarning, SymamiError, TooLargeError
from symami.integrand import Integrand, matsubara_sum
from symami.results.simplification import simplify
from symami.results.terms import Term, Terms
from symami.solution import Solution
from symami.symbols.fermi_bose import Bose, Fermi, beta
from symami.symbols.frequencies import bosonic, fermionic
from symami.unevaluated.expression import MatsubaraSum

if TYPE_CHECKING:
    from symami import diagrams, lattice, orbitals
    from symami.numeric import Evaluator

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "Bose",
    "DivergenceWarning",
    "Evaluator",
    "Fermi",
    "Integrand",
    "MatsubaraSum",
    "Solution",
    "SymamiError",
    "Term",
    "Terms",
    "TooLargeError",
    "__version__",
    "beta",
    "bosonic",
    "diagrams",
    "fermionic",
    "lattice",
    "matsubara_sum",
    "orbitals",
    "simplify",
]

# Pickles name the module of each class, so the modules of release 0.1.0 keep their names.
_FORMER_MODULES = {
    "distributions": "fermi_bose_values",
    "floats": "decimals",
    "frequencies": "frequencies",
    "functions": "fermi_bose",
}
for _former, _present in _FORMER_MODULES.items():
    _module = import_module(f"{__name__}.symbols.{_present}")
    globals()[_former] = sys.modules[f"{__name__}.{_former}"] = _module


def __getattr__(name: str) -> Any:
    """The larger parts load on first use, which keeps the import quick."""
    if name in ("diagrams", "lattice", "orbitals"):
        return import_module(f"{__name__}.{name}")
    if name == "Evaluator":
        return import_module(f"{__name__}.numeric").Evaluator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

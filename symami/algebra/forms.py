"""The exact data that every route takes and gives. A route turns a `Product` into `Monomial`s:

    Tⁿ Σ…Σ Π 1/(alpha·z − epsilon·energies) = Σ coefficient · β^k · Π occupations / Π denominators.

``z`` holds the complex Matsubara frequencies, the summed ones first. Describing a line by two
integer vectors follows Elazab, McNiven and LeBlanc, Comput. Phys. Commun. 280, 108469 (2022), but
the energies have the textbook sign.
"""

from fractions import Fraction
from typing import NamedTuple

Vector = tuple[int, ...]


class Form(NamedTuple):
    """The linear form ``alpha·z − epsilon·energies``: a line's inverse, or an energy denominator.

    ``alpha`` always spans all frequencies, summed ones first. With the frequencies (z, Ω) and the
    energies (a, b), ``Form((1, 1), (0, 1))`` is z + Ω − b.
    """

    alpha: Vector
    epsilon: Vector


class Product(NamedTuple):
    """``Tⁿ Σ…Σ Π 1/line`` over the first ``n_internal`` frequencies. A power repeats a line.

    This is the particle-hole bubble T Σ_z 1/((z − a)(z + Ω − b)), with a bosonic Ω:

    >>> bubble = Product((Form((1, 0), (1, 0)), Form((1, 1), (0, 1))), 1, (False, True))
    >>> bubble.is_bosonic((1, 1)), bubble.is_bosonic((2, 1))
    (False, True)
    """

    lines: tuple[Form, ...]
    n_internal: int
    bosonic: tuple[bool, ...]
    """The statistics of each frequency."""

    def is_bosonic(self, alpha: Vector) -> bool:
        """Whether ``alpha·z`` is bosonic: it holds an even number of fermionic frequencies."""
        return sum(a for a, boson in zip(alpha, self.bosonic, strict=True) if not boson) % 2 == 0


class Occupation(NamedTuple):
    """The ``order``-th derivative of f or n at ``energy·energies``.

    With ``complement`` it is 1 − f or 1 + n instead, and ``order`` is 0.
    """

    bosonic: bool
    energy: Vector
    order: int = 0
    complement: bool = False


class Monomial(NamedTuple):
    """``coefficient · β^beta_power · Π occupations / Π denominators``. A power repeats a factor."""

    coefficient: Fraction
    beta_power: int
    occupations: tuple[Occupation, ...]
    denominators: tuple[Form, ...]

"""Identities are found modulo a prime, and none is invented."""

from functools import partial

import pytest
import sympy as sp

from symami.symbols.modular import ModularPoint, branches, radicands_of

a, b = sp.symbols("a b")
ROOT = sp.sqrt(a**2 + b**2)
NESTED = sp.sqrt(ROOT + a)


def vanishes(expr, first_seed):
    draw = partial(ModularPoint, 2**255 - 19)
    points = branches(lambda seed: draw(first_seed + seed), radicands_of(expr))
    return not any(point.value(expr) for point in points)


@pytest.mark.parametrize("first_seed", range(0, 400, 100))
@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        ((a + sp.I * b) * (a - sp.I * b) - a**2 - b**2, True),
        ((ROOT + a) * (ROOT - a) - b**2, True),
        ((NESTED + 1) * (NESTED - 1) - ROOT - a + 1, True),
        (sp.erf((a + 1) ** 2) - sp.erf(a**2 + 2 * a + 1), True),
        (sp.erf(a) - sp.erf(b), False),
        (sp.sqrt(a**2) - a, False),
        (sp.sqrt(a**2) + a, False),
        ((sp.sqrt(a**2) - a) * NESTED, False),
        (sp.sqrt(a) * sp.sqrt(b) - sp.sqrt(a * b), False),
    ],
    ids=str,
)
def test_an_identity_must_hold_on_every_branch(expr, expected, first_seed):
    assert vanishes(expr, first_seed) == expected

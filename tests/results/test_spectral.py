"""The δ functions of the golden rule, against −Im/π of the callable under a test function."""

import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.references.symbolic import INTEGRANDS

z, w, p, q = sa.fermionic("z"), sa.fermionic("w"), sa.bosonic("p"), sa.bosonic("q")
a, b, c, W, omega = sp.symbols("a b c W omega", real=True)
nu, Omega = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
f, n = sa.Fermi, sa.Bose


def solve(summand, *summed):
    return sa.Integrand.from_expr(summand, summed).sum()


def smeared_terms(terms, at):
    """∫ dω g(ω) A(ω) for g = exp(−(ω − 0.3)²/2), by the definition of δ⁽ᵏ⁾."""
    test_function, total = sp.exp(-((omega - 0.3) ** 2) / 2), 0
    for term in terms:
        (delta,) = term.expr.atoms(sp.DiracDelta)
        weight, order = term.expr.xreplace({delta: 1}), sum(delta.args[1:])
        assert not weight.has(omega)
        argument = delta.args[0].xreplace(at)
        slope = argument.diff(omega)
        smeared = test_function.diff(omega, order).subs(omega, -argument.subs(omega, 0) / slope)
        total += weight.xreplace(at) * smeared / (abs(slope) * (-slope) ** order)
    return float(total)


def smeared_callable(solution, energies):
    """The same integral of −Im/π. Both factors are analytic, so the path can run at Im ω = 1."""
    path, step = np.linspace(-12, 12, 241, retstep=True)
    unit = 1j if solution.frequencies[0].is_real else 1  # a real symbol ν stands for z/i
    values = solution.lambdify()(energies, (path + 1j) / unit, beta=2)
    return -(values * np.exp(-((path + 1j - 0.3) ** 2) / 2)).sum().imag * step / np.pi


SOLUTIONS = {
    **{
        name: lambda name=name: sa.Integrand.from_vectors(**INTEGRANDS[name]).sum()
        for name in ("order2", "order4", "order4_multipole")
    },
    "phonon": lambda: solve(2 * W / ((W**2 - p**2) * (w - p - a)), p),
    "triple pole": lambda: solve(1 / ((z - a) ** 3 * (z + q - b) * (q - c) ** 2), z),
    "numerator": lambda: solve(q**3 * z / ((z - a) ** 2 * (z + q - b) * (z - c)), z),
    "twice the frequency": lambda: solve(q / ((z - a) ** 2 * (z + q - b) * (z + 2 * q - c)), z),
    "equal energies": lambda: solve(1 / ((z - a) ** 2 * (z + q - a) * (z + q - b)), z),
    "outer phonons": lambda: solve(1 / ((z - a) * (z + q - b) * (q**2 - W**2 - c**2) ** 2), z),
    "real frequencies": lambda: solve(
        Omega**2 / ((sp.I * nu - a) * (sp.I * (nu + Omega) - b) * (Omega**2 + W**2)), nu
    ),
    "bogoliubov": lambda: solve(1 / ((p**2 - (W + 2) ** 2 + c**2) * (w - p - a)), p),
    "bath": lambda: solve(1 / ((z - a - c**2 / (z - W) - c**2 / (z + W)) * (z + q - b)), z),
    "gap": lambda: solve(z * (z + q) / ((z**2 - a**2 - c**2) * ((z + q) ** 2 - b**2 - c**2)), z),
}


@pytest.mark.parametrize("name", SOLUTIONS)
def test_against_the_callable(name):
    solution = SOLUTIONS[name]()
    energies = np.random.default_rng(3).uniform(0.1, 1.2, len(solution.energies))
    at = dict(zip(solution.energies, map(sp.Float, energies), strict=True)) | {sa.beta: 2}
    want = smeared_callable(solution, energies)
    assert abs(want) > 1e-7
    assert smeared_terms(solution.spectral(), at) == pytest.approx(want, rel=1e-7)


def test_the_golden_rule_for_a_phonon():
    emission = (1 + n(W) - f(a)) * sp.DiracDelta(omega - a - W)
    absorption = (n(W) + f(a)) * sp.DiracDelta(omega - a + W)
    spectral = SOLUTIONS["phonon"]().spectral()
    assert len(spectral) == 2 and sp.expand(spectral.expr - emission - absorption) == 0
    assert r"\delta(\omega - W - a)" in spectral.latex()
    cold = spectral.zero_temperature().expr.subs({a: 1, W: 2})
    assert cold == sp.DiracDelta(omega - 3)


def test_static_terms_have_no_spectrum():
    assert solve(1 / ((z - a) * (z + q - a)), z).spectral().expr == 0


def test_the_name_of_the_frequency():
    bubble = solve(1 / ((z - a) * (z + q - sp.Symbol("omega"))), z)
    assert {x.name for x in bubble.spectral().expr.free_symbols} == {"a", "omega", "nu", "beta"}
    assert bubble.spectral(W).expr.has(W)
    for bad in (a, "x", 0.5, q):
        with pytest.raises(sa.SymamiError, match="omega"):
            bubble.spectral(bad)


@pytest.mark.parametrize(
    ("summand", "reason"),
    [
        (1 / (z - a), "has none"),
        (1 / ((z + p - a) * (z + q - b)), "one external frequency"),
        (1 / ((z - a + sp.I * W) * (z + q - b)), "complex"),
        (sp.I / ((z - a) * (z + q - b)), "complex"),
        (1 / ((z - a) * (z + q - b) * (q**2 + 1)), "complex"),
        (1 / ((z**2 + a**2 + c**2) * (z + q - b)), "complex"),
        (1 / ((z**3 - a * z + 1) * (z + q - b)), "complex"),
        (sp.log(a - z) + 1 / ((z - a) * (z + q - b)), "logarithm"),
        (sp.sqrt(q) / ((z - a) * (z + q - b)), "cannot find the poles"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*real=True")
def test_refusals(summand, reason):
    with pytest.raises(sa.SymamiError, match=reason):
        solve(summand, z).spectral()


def test_no_callable():
    with pytest.raises(sa.SymamiError, match="broadened"):
        SOLUTIONS["phonon"]().spectral().lambdify()

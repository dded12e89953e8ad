"""The code that SymPy's printers give for f, n and Kronecker deltas, run against mpmath."""

import cmath
import re

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy.parsing.mathematica import parse_mathematica

import symami as sa
from symami import Bose, Fermi, beta
from tests.numeric.backends.c.compiled import run

x, omega = sp.Symbol("x"), sa.bosonic("Omega")
EXPRESSIONS = [
    *(g(x, order=order) for g in (Fermi, Bose) for order in range(5)),
    1 - Fermi(x),
    (1 + Bose(x)) * Fermi(-2 * x - 1, sp.Rational(1, 3)),
    3 * x * Fermi(x) - 3 * x,
    1 - Fermi(x) - Fermi(1 - 2 * x),
    x - x * Fermi(-x) + x * Bose(2 * x),
    (1 - Fermi(x)) ** 2 / (2 + Fermi(x, order=1)),
    Fermi(x, order=1) * sp.KroneckerDelta(omega, 0) / 3 + (1 - sp.KroneckerDelta(omega, 0)) * x,
]
BETA = 2.0
POINTS = [(energy, 0.0) for energy in (-1e5, -150.0, -30.0, -0.3, 1e-9, 2.0, 150.0, 1e5)]
POINTS.append((0.5, 3.0))


def exact(expr, energy, frequency):
    """From the definition, with so many digits that nothing is lost."""
    at = {x: sp.Rational(energy.real) + sp.I * sp.Rational(energy.imag), beta: int(BETA)}
    with mpmath.workdps(400):
        formula = expr.rewrite(sp.exp).subs(omega, int(frequency))
        return complex(
            sp.lambdify(list(at), formula, "mpmath")(*map(mpmath.mpmathify, at.values()))
        )


@pytest.fixture(scope="module")
def expected():
    values = [[exact(expr, *point) for expr in EXPRESSIONS] for point in POINTS]
    return pytest.approx(np.real(values), rel=1e-12, abs=0)


def table(text):
    return np.array(text.split(), float).reshape(len(POINTS), -1)


@pytest.mark.parametrize("module", ["numpy", "scipy", "math", "mpmath", "jax", "torch"])
def test_lambdify(module, expected):
    library = pytest.importorskip(module)
    if module == "torch":
        pytest.importorskip("sympy.printing.pytorch")
    function = sp.lambdify((x, omega, beta), EXPRESSIONS, module)
    columns = np.transpose(POINTS)
    if module == "jax":
        with library.enable_x64():
            values = np.transpose(library.jit(function)(*columns, BETA))
    elif module == "torch":
        values = library.stack(function(*library.tensor(columns), BETA), dim=1).numpy()
    elif module in ("numpy", "scipy"):
        values = np.transpose(function(*columns, BETA))
    else:
        values = np.array([function(*point, BETA) for point in POINTS], float)
    assert values == expected


@pytest.mark.parametrize("energy", [0.0, -200.0, 0.7])
def test_automatic_derivatives(energy):
    jax = pytest.importorskip("jax")
    with jax.enable_x64():
        slope = jax.grad(sp.lambdify((x, beta), 1 - Fermi(x), "jax"))(energy, BETA)
    assert float(slope) == pytest.approx(exact(-Fermi(x, order=1), energy, 0).real, 1e-12, 0)


@pytest.mark.parametrize(
    ("printer", "compiler", "header", "frequency"),
    [
        (sp.ccode, ["cc", "-x", "c"], "<math.h>\n#include <complex.h>", "double complex"),
        (sp.cxxcode, ["c++", "-x", "c++"], "<complex>", "std::complex<double>"),
    ],
    ids=["C", "C++"],
)
def test_c(printer, compiler, header, frequency, expected, tmp_path):
    prints = "".join(f'printf("%.17g ", {printer(expr)});\n' for expr in EXPRESSIONS)
    calls = "".join(f"show({energy}, {z}, {BETA});\n" for energy, z in POINTS)
    program = f"""#include {header}
        #include <fenv.h>
        #include <stdio.h>
        void show(double x, {frequency} Omega, double beta) {{ {prints} }}
        int main(void) {{ {calls} return fetestexcept(FE_OVERFLOW | FE_INVALID); }}"""
    run(*compiler, "-Wall", "-Werror", "-o", tmp_path / "a", "-", "-lm", input=program)
    assert table(run(tmp_path / "a")) == expected


@pytest.mark.parametrize("kind", ["real", "complex"])
def test_fortran(kind, expected, tmp_path):
    assignments = (sp.fcode(expr, "y", source_format="free") for expr in EXPRESSIONS)
    prints = "".join(f"{line}\nprint '(es26.17e3)', dble(y)\n" for line in assignments)
    (tmp_path / "a.f90").write_text(f"""
        {kind}(8) :: x, y
        complex(8) :: Omega
        real(8) :: point(2), beta = {BETA}d0
        do i = 1, {len(POINTS)}
            read *, point
            x = point(1)
            Omega = point(2)
            {prints}
        end do
        end""")
    run("gfortran", "-ffpe-trap=overflow,invalid", "-o", "a", "a.f90", cwd=tmp_path)
    assert table(run(tmp_path / "a", input="\n".join(map(str, np.ravel(POINTS))))) == expected


def in_python(code):
    """Julia or Octave, whose arithmetic differs from Python's only in its spelling."""
    python = re.sub(r"\.(?=[*/^=])", "", code).replace("^", "**").replace("//", "/")
    scope = {"exp": cmath.exp, "tanh": cmath.tanh, "real": np.real, "double": float}
    return lambda energy, z: eval(python, scope | {"x": energy, "Omega": z, "beta": BETA})


@pytest.mark.parametrize("printer", [sp.julia_code, sp.octave_code])
def test_julia_and_octave(printer, expected):
    functions = [in_python(printer(expr)) for expr in EXPRESSIONS]
    assert np.real([[f(*point) for f in functions] for point in POINTS]) == expected
    for f, expr in zip(functions, EXPRESSIONS, strict=True):
        assert f(-40 + 900j, 0) == pytest.approx(exact(expr, -40 + 900j, 0), rel=1e-11, abs=0)


def test_mathematica():
    for expr in Bose(x, order=2), 1 - Fermi(x):
        parsed = parse_mathematica(sp.mathematica_code(expr.subs(beta, int(BETA))))
        parsed = parsed.replace(sp.Function("Re"), sp.re)
        value = parsed.replace(sp.Function("Abs"), sp.Abs).subs(x, -30.0)
        assert float(value) == pytest.approx(exact(expr, -30.0, 0).real, rel=1e-12, abs=0)
    assert sp.mathematica_code(sp.KroneckerDelta(omega, 0)) == "KroneckerDelta[0, Omega]"


def test_the_expression_of_a_solution_keeps_its_digits():
    solution = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum()
    assert "1 - f(epsilon_2)" in str(solution.expr)
    function = sp.lambdify((*solution.energies, *solution.frequencies, beta), solution.expr)
    value = solution.lambdify()([-1.0, -2.0, -3.0], 0.1j, beta=50)
    assert function(-1.0, -2.0, -3.0, 0.1j, 50) == pytest.approx(value, rel=1e-12, abs=0)


def test_other_code_stays_as_it_was():
    assert sp.ccode(1 - sp.exp(x)) == "1 - exp(x)"
    assert sp.ccode(1 - Fermi(x), user_functions={"Fermi": "f"}) == "1 - f(x, beta, 0)"
    assert sp.ccode(sp.KroneckerDelta(x, 0), user_functions={"KroneckerDelta": "d"}) == "d(0, x)"
    assert sp.lambdify(x, 1 - Fermi(x, 1), "sympy")(x) == 1 - Fermi(x, 1)

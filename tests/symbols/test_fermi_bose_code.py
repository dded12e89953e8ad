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


def compiled_values(language, expressions, point, folder):
    """What gfortran or gcc makes of the printed expressions, at a point of real arguments."""
    if language == "C":
        variables = "".join(
            f"{'int' if s.is_integer else 'double'} {s} = {value};" for s, value in point.items()
        )
        prints = "".join(
            f'y = {sp.ccode(expr)}; printf("%.17g %.17g ", creal(y), cimag(y));\n'
            for expr in expressions
        )
        headers = "".join(f"#include <{name}.h>\n" for name in ("math", "complex", "stdio"))
        program = f"{headers}int main(void) {{ double complex y; {variables} {prints} }}"
        run("cc", "-x", "c", "-Werror", "-o", "a", "-", "-lm", input=program, cwd=folder)
    else:
        lines = ["implicit none", "complex(8) y"]
        for s, value in point.items():
            lines.append(
                f"integer :: {s} = {value}" if s.is_integer else f"real(8) :: {s} = {value}d0"
            )
        for expr in expressions:
            code = sp.fcode(expr, "y", source_format=language, standard=2008)
            lines += [code.lstrip(), "print '(2es26.17e3)', y"]
        name = "a.f90" if language == "free" else "a.f"
        (folder / name).write_text("".join(f"      {line}\n" for line in [*lines, "end"]))
        run("gfortran", "-o", "a", name, cwd=folder)
    return np.array(run(folder / "a").split(), float).view(complex)


def assert_compiles_to_its_value(language, expressions, point, folder):
    exact_point = {s: sp.Rational(value) for s, value in point.items()}
    formulas = (
        expr.xreplace({c: sp.Rational(c) for c in expr.atoms(sp.Float)}) for expr in expressions
    )
    with mpmath.workdps(100):
        values = [mpmath.mpmathify(value) for value in exact_point.values()]
        function = sp.lambdify(list(point), [expr.rewrite(sp.exp) for expr in formulas], "mpmath")
        expected = [complex(value) for value in function(*values)]
    found = compiled_values(language, expressions, point, folder)
    assert found == pytest.approx(np.array(expected), rel=1e-11, abs=0)


LANGUAGES = ["C", "free", "fixed"]
m, k = sp.symbols("m k", integer=True)


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_kind_of_number(language, tmp_path):
    betas = [100, sp.Rational(7, 3), 2.5, 10**20, sp.Rational(10**90 + 1, 3**190), sp.pi, m]
    expressions = [
        g(x / b, b, order) for b in betas for g, order in [(Fermi, 0), (Fermi, 5), (Bose, 4)]
    ]
    expressions += [
        Fermi(m * x, 100, 5),
        Fermi(m, 10**9) + x,
        Fermi(x, 10**80, 5) + x,  # β⁵ is no double
        Bose(x, beta, 25),
        x * Fermi(1, 2, 3) + Fermi(1, 1000) + Bose(-3, sp.Rational(1, 7)),
        Fermi(10**12 * x, sp.Rational(1, 10**12), 2),
        10**30 * (1 - Fermi(-100 * x)),
        (sp.I / 3 + sp.sqrt(2) * sp.pi) * Fermi(x) / (x + sp.I / 7),
        sp.Max(1, x) * sp.Piecewise((1, x > 0), (x, True)) * sp.Heaviside(x) * Fermi(x),
    ]
    if language != "C":
        expressions += [m / k * Fermi(x) + 2**-m, sp.sign(x) * Fermi(x + sp.I / 3, 2, 2)]
    point = {x: 0.375, beta: 2.0, m: 3, k: 2}
    assert_compiles_to_its_value(language, expressions, point, tmp_path)


@pytest.mark.parametrize("language", LANGUAGES)
def test_whole_solutions(language, tmp_path):
    z, nu, q = sa.fermionic("z"), sa.bosonic("nu", real=True), sa.bosonic("q")
    a, b = sp.symbols("a b")
    bubble = sa.Integrand.from_expr(1 / ((z - a) ** 2 * (z + q - b)), [z]).sum()
    sigma = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum()
    expressions = [
        bubble.expr,
        bubble.zero_temperature().expr.replace(sp.DiracDelta, lambda *_: 0),
        bubble.expr.subs({beta: 100, a: a / 100, q: sp.I * sp.pi / 50}),
        sigma.expr,
        sa.matsubara_sum(1 / ((z - a) * (z + q - a)), z).subs(q, k - 1),
        sigma.spr.expr,
        sa.matsubara_sum(1 / ((z - a) ** 4 * (z + sp.I * nu - a)), z).subs(nu, k + 1),
        sa.matsubara_sum(1 / ((z - 0.123456789 * a) ** 3 * (z - 10**11 * b)), z),
        sa.matsubara_sum(1 / (z**2 - a**2 - 2), z, temperature=x),
    ]
    point = {a: 0.25, b: -0.5, q: 3.0, x: 0.5, beta: 2.0, k: 1}
    point |= zip((*sigma.energies, *sigma.frequencies), (0.5, -1.0, 0.75, 4.0), strict=True)
    assert_compiles_to_its_value(language, expressions, point, tmp_path)


def test_the_deltas_of_a_result_take_arrays():
    z, (a, b) = sa.fermionic("z"), sp.symbols("a b")
    result = sa.matsubara_sum(1 / ((z - a) * (z + omega - a)), z)
    assert result == Fermi(a, order=1) * sp.KroneckerDelta(omega, 0)
    for expr in (
        result.subs(a, b),
        sp.expand(result.subs(a, b) * (1 + b)),
        sa.simplify(result.subs(a, b)),
    ):
        for cse in False, True:
            function = sp.lambdify((b, omega, beta), expr, cse=cse)
            assert function(0.0, np.array([0, 1j]), 2.0).tolist() == [-0.5, 0]


def test_a_number_beyond_doubles_is_refused():
    with pytest.raises(sa.TooLargeError, match="range of a double"):
        sp.fcode(Fermi(x, 10**400))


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

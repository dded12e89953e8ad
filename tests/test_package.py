"""What importing symami gives, and what it leaves unloaded."""

import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import symami as sa
import symami.compat.pyami

OPTIONAL = {"cloudpickle", "dask", "distributed", "matplotlib", "numba", "scipy", "tqdm"}


def test_the_core_loads_no_optional_dependency():
    script = (
        "import sys, symami as sa\n"
        "sa.diagrams.self_energy(2)[0].integrand().sum().lambdify()([1, 2, 3], 1j, beta=1)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "symami.numeric" in loaded
    assert OPTIONAL.isdisjoint(loaded)


SYMPY_BEFORE_AND_AFTER = """
import pkgutil, sys
import numpy, sympy as sp

def use_sympy():
    x = sp.Symbol("x")
    expr = sp.integrate(sp.sin(x) / x, x) + sp.exp(x).series(x).removeO()
    sp.simplify(expr), sp.latex(expr), sp.lambdify(x, x), sp.ccode(x), sp.fcode(x)

def snapshot():
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "sympy"]
    classes = {c for module in modules for c in vars(module).values() if isinstance(c, type)}
    owners = modules + [c for c in classes if c.__module__.startswith("sympy")]
    return {
        (owner, name): (value, dict(value) if type(value) is dict else None)
        for owner in owners
        for name, value in vars(owner).items()
        if not (name.startswith("__") and not callable(value)) and not isinstance(value, type(sp))
    }

use_sympy()
before = snapshot()
import symami as sa
for part in pkgutil.walk_packages(sa.__path__, "symami."):
    if not {"jax", "torch", "numba"} & set(part.name.split(".")):
        try:
            __import__(part.name)
        except ImportError:
            pass
z, q, a = sa.fermionic("omega"), sa.bosonic("q"), sp.Symbol("a")
solution = sa.Integrand.from_expr(1 / ((z - a) * (z + q - a)), [z]).sum()
solution.lambdify()([1], 0, beta=1), solution.latex(), sa.simplify(solution.expr)
sp.lambdify((a, q, sa.beta), solution.expr), sp.fcode(solution.expr), sp.latex(z**2)
sp.integrate(a * sa.Fermi(a), a)
# The one entry that symami makes: its own class, in SymPy's registry for such classes.
del sp.Basic._constructor_postprocessor_mapping[sa.symbols.hooks.Hooked]
after = snapshot()
owners = {owner for owner, _ in before}
for key in before.keys() | {key for key in after if key[0] in owners}:
    old, new = before.get(key), after.get(key)
    if old is None or new is None or old[0] is not new[0] or old[1] != new[1]:
        print(key[0].__name__, key[1])
"""


def test_sympy_is_left_as_it_was():
    changed = subprocess.check_output([sys.executable, "-c", SYMPY_BEFORE_AND_AFTER], text=True)
    counters = {"Dummy _count", "sympy.utilities.lambdify _lambdify_generated_counter"}
    caches = {"sympy.polys.rings _ring_cache"}  # which SymPy 1.13 fills itself
    assert set(changed.splitlines()) <= counters | caches


def test_every_public_name_is_in_the_reference():
    public = {
        f"{module.__name__}.{name}"
        for module in (sa, sa.diagrams, sa.lattice, sa.orbitals, symami.compat.pyami)
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }
    assert public - names_in_the_reference() == set()


def test_every_name_in_the_reference_exists():
    for name in names_in_the_reference():
        assert pkgutil.resolve_name(name) is not None


def names_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    return set(re.findall(r"\bsymami(?:\.\w+)+", reference))

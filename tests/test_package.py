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

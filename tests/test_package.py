"""What importing symami gives, and what it leaves unloaded."""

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


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for module in sa, sa.diagrams, sa.lattice, sa.orbitals, symami.compat.pyami:
        for name in module.__all__:
            assert getattr(module, name) is not None
            assert f"`{name}" in reference

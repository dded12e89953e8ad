"""Imports go one way, along the pipeline that CONTRIBUTING.md describes."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "symami"

# A module may import from its own part, and from the parts in earlier rows.
LAYERS = {
    "symami": [
        ["errors", "extras"],
        ["algebra"],
        ["symbols"],
        ["reading", "printing", "numeric"],
        ["results"],
        ["solution"],
        ["integrand"],
        ["diagrams", "unevaluated"],
        ["sampling"],
        ["orbitals"],
        ["momenta"],
        ["lattice", "compat"],
    ],
    "symami.numeric": [
        ["points", "specification", "thermal"],
        ["arithmetic"],
        ["formulas"],
        ["inputs", "derivatives", "critical", "real_values"],
        ["programs"],
        ["backends"],
        ["accuracy"],
        ["evaluator"],
        ["by_symbols"],
    ],
}


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports_of(path):
    """Also those inside functions, which could otherwise hide a circle."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


IMPORTS = {name: set(imports_of(path)) & set(MODULES) for name, path in MODULES.items()}


def part_of(package, module):
    inside = module.startswith(f"{package}.")
    return module.removeprefix(f"{package}.").split(".")[0] if inside else None


@pytest.mark.parametrize("package", LAYERS)
def test_every_part_has_a_layer(package):
    parts = {part_of(package, module) for module in MODULES} - {None}
    assert parts == {part for row in LAYERS[package] for part in row}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_reach_only_earlier_layers(package):
    layer = {part: index for index, row in enumerate(LAYERS[package]) for part in row}
    for module, imported in IMPORTS.items():
        if (own := part_of(package, module)) is None:
            continue
        assert package not in imported, f"{module} imports the package that it belongs to"
        for other in {part_of(package, name) for name in imported} - {None, own}:
            assert layer[other] < layer[own], f"{module} imports from {package}.{other}"


def test_no_imports_go_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)

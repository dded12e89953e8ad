"""Whatever happens to the cache, a function is either loaded intact or compiled again."""

import ast
import shutil
from pathlib import Path

import numba
import pytest
from numba import types
from numba.core.codegen import JITCPUCodegen

from symami.numeric.backends.numba import cache, interpreter


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def multiplier(factor):
    """Closures of one name, like the kernels."""

    def multiply(x):
        return factor * x

    return cache.cached_callback(multiply, types.float64(types.float64), str(factor))


def square(kind=types.float64):
    return cache.cached_function(kind(kind))(lambda x: x * x)


def test_each_variant_and_signature_has_an_index_of_its_own(folder):
    multiplier(2), multiplier(3), square(), square(types.int64)
    assert len(list(folder.rglob("*.nbi"))) == len(list(folder.rglob("*.1.nbc"))) == 4
    assert [(f.cache_hits, f.ctypes(1)) for f in map(multiplier, (2, 3))] == [(1, 2), (1, 3)]
    with pytest.raises(TypeError, match="No matching definition"):
        square()(1j)


@pytest.mark.parametrize(
    ("owner", "name", "other"),
    [
        (JITCPUCodegen, "magic_tuple", lambda self: ("another", "processor", "")),
        (numba, "__version__", "0.1"),
        (cache.llvmlite, "__version__", "0.1"),
        (cache.np, "__version__", "0.1"),
        (cache, "_source_digest", lambda: "edited"),
    ],
)
def test_another_machine_has_other_files(folder, monkeypatch, owner, name, other):
    multiplier(2)
    monkeypatch.setattr(owner, name, other)
    assert multiplier(2).cache_hits == 0
    assert len(list(folder.rglob("*.nbi"))) == 2


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-40], flip_a_bit])
def test_a_damaged_file_is_replaced(folder, pattern, damage):
    multiplier(2)
    (file,) = folder.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert multiplier(2).ctypes(1) == 2
    assert multiplier(2).cache_hits == 1


def test_the_code_of_another_function_is_not_loaded(folder):
    multiplier(2), multiplier(3)
    shutil.copy(*folder.rglob("*.nbc"))
    assert [multiplier(factor).ctypes(1) for factor in (2, 3)] == [2, 3]


def test_a_full_disk_costs_only_time(folder, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.replace", fail)
    assert square()(3.0) == 9


def test_the_digest_covers_what_the_back_end_imports():
    here = Path(interpreter.__file__).parent
    files = [*here.glob("*.py"), *(here.parents[1] / "arithmetic").glob("*.py")]
    modules = {
        node.module
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("symami.")
    }
    imported = {here.parents[3] / f"{module.replace('.', '/')}.py" for module in modules}
    uncovered = {path.name for path in imported - set(cache.sources()) if path.exists()}
    assert uncovered <= {"errors.py"}  # exceptions are raised and caught in Python

"""The file as a compiler and a linker see it, and the names in it."""

import re
import subprocess

import pytest
import sympy as sp

import symami as sa
from symami.numeric.backends.c.names import check_identifier
from tests.numeric.backends.c.compiled import AS_C, AS_CXX, STRICT, compiled, run

BUBBLE = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()


def test_two_files_link_and_can_be_included_together(tmp_path):
    (tmp_path / "one.c").write_text(BUBBLE.source(name="beta"))
    (tmp_path / "two.c").write_text(BUBBLE.source(name="value"))
    run(*AS_C, *STRICT, "-c", "one.c", cwd=tmp_path)
    run(*AS_CXX, *STRICT, "-c", "two.c", cwd=tmp_path)
    run("cc", "-shared", "-o", "both.so", "one.o", "two.o", "-lm", cwd=tmp_path)
    both = '#include "one.c"\n#include "two.c"\n'
    run(*AS_C, *STRICT, "-fsyntax-only", "-", input=both, cwd=tmp_path)

    symbols = [line.split()[-2:] for line in run("nm", "two.o", cwd=tmp_path).splitlines()]
    assert [name.lstrip("_") for kind, name in symbols if kind == "T"] == ["value"]
    assert not [name for kind, name in symbols if kind in "bBdDC" or "alloc" in name]


def test_the_stated_stack_is_enough(tmp_path):
    if "Free Software" not in run("cc", "--version"):
        pytest.skip("only GCC reports the stack in this form")
    source = BUBBLE.source()
    run(*AS_C, "-fstack-usage", "-c", "-o", "a.o", "-", input=source, cwd=tmp_path)
    frames = re.findall(r"\t(\d+)\t", next(tmp_path.glob("*.su")).read_text())
    assert sum(map(int, frames)) < 1024 * int(re.search(r"(\d+) KiB of stack", source)[1]) < 30_000


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only"])
def test_fast_math_is_refused(flag):
    run("cc", "--version")
    command = [*AS_C, flag, "-fsyntax-only", "-"]
    done = subprocess.run(
        command, input=BUBBLE.source(), capture_output=True, text=True, check=False
    )
    assert done.returncode and "without -ffast-math" in done.stderr


def test_names_of_symbols_stay_text():
    names = ["*/ int x; /*", "a??/", "b\\", "c\n#error", "ε\u202e\0", "*\\\n/", "$name {0}", "/*/"]
    energies, z = [sp.Symbol(name) for name in names], sa.fermionic("z */")
    source = sa.Integrand.from_expr(1 / (z - sum(energies)), [z]).sum().source()
    comment = source[: source.index("*/")]
    assert source.isascii() and "KiB of stack" in comment
    assert ']: "<GREEK SMALL LETTER EPSILON>' in comment
    assert compiled(source)([0] * len(names), beta=1)[0] == 0.5


@pytest.mark.parametrize(
    "name",
    [
        *["", "2nd", "self energy", "a;b", "σ", "sigma\n", None, 3],
        *["double", "class", "xor", "main", "_x", "a__b", "MUL"],
        *["gamma", "y1", "expf", "isnan", "NAN", "M_PI", "printf", "random", "size_t"],
    ],
)
def test_bad_names(name):
    with pytest.raises(sa.SymamiError, match="name"):
        BUBBLE.source(name=name)


@pytest.mark.parametrize("compiler", [["cc", "-x", "c"], ["c++", "-x", "c++"]], ids=["C", "C++"])
def test_every_name_of_the_header_is_refused_or_harmless(compiler):
    header = "#include <math.h>\n"
    words = set(re.findall(r"\b[A-Za-z]\w*", run(*compiler, "-E", "-dD", "-", input=header)))
    accepted = []
    for word in sorted(words | {"sigma", "Pi", "chi0", "Gamma", "G", "f", "self_energy"}):
        try:
            check_identifier(word)
        except sa.SymamiError:
            assert word in words
        else:
            accepted.append(f"void {word}(const double *a, double b);\n")
    run(*compiler, *STRICT, "-fsyntax-only", "-", input=header + "".join(accepted))


@pytest.mark.parametrize("options", [{"language": "fortran"}, {"rtol": None}, {"rtol": 2}], ids=str)
def test_bad_options(options):
    with pytest.raises(sa.SymamiError, match=next(iter(options))):
        BUBBLE.source(**options)


def test_too_large(monkeypatch):
    monkeypatch.setattr("symami.numeric.backends.c.source._MOST_OPERANDS", 1)
    with pytest.raises(sa.TooLargeError, match="C source"):
        BUBBLE.source()


def test_too_large_is_refused_before_the_program_is_finished(monkeypatch):
    monkeypatch.setattr("symami.numeric.backends.c.source._MOST_OPERANDS", 4)
    monkeypatch.setattr("symami.algebra.program.Builder.finish", None)
    with pytest.raises(sa.TooLargeError, match="more than 4 operands"):
        BUBBLE.source()

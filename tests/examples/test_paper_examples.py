"""The scripts for the four examples of the LIBAMI paper print the reference values."""

import runpy
from pathlib import Path

import pytest

from tests.references.symbolic import CASES

EXAMPLES = Path(__file__).parents[2] / "examples"
SCRIPTS = ["second_order", "bubble", "fourth_order_multipole", "ninth_order"]
VALUES = [complex(*case["value"]) for case in CASES if case["kind"] == "paper"]


@pytest.mark.parametrize(("script", "expected"), list(zip(SCRIPTS, VALUES, strict=True)))
def test_example(script, expected, capsys):
    runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    last_line = capsys.readouterr().out.splitlines()[-1]
    assert complex(last_line.removeprefix("value = ")) == pytest.approx(expected, rel=1e-9, abs=0)

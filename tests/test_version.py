"""The version stands in the source, so that a checkout has it without being installed."""

import re
from pathlib import Path

import symami as sa


def test_the_citation_names_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.*)$", citation, re.MULTILINE) == [sa.__version__]

"""Bring the README, the notebooks and other files from outside docs/ into the site.

Sphinx reads only what lies in docs/. So a page includes each outside Markdown file, and the
notebooks are copied in before a build. Links are written to work in the repository, and this
extension points them at the place that their target has in the site.
"""

import json
import os
import re
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
NOTEBOOKS = ROOT / "notebooks"
NOTEBOOK_COPIES = DOCS / "notebooks"

PAGES = {
    ROOT / "README.md": DOCS / "index.md",
    ROOT / "CHANGELOG.md": DOCS / "changelog.md",
    ROOT / "CONTRIBUTING.md": DOCS / "contributing.md",
    ROOT / "examples": DOCS / "examples.md",
    NOTEBOOKS: DOCS / "tutorials.md",
    NOTEBOOKS / "README.md": DOCS / "tutorials.md",
}
"""The page of the site that stands for a file or a folder of the repository."""

LINK_TARGET = re.compile(r'(?:(?<=\]\()|(?<=src="))[\w./-]+(?=[#)"])')
"""The path in ``[text](path#heading)`` or in ``<img src="path">``."""


def relinked(text: str, written_in: Path, shown_in: Path) -> str:
    """Markdown from the folder ``written_in``, with links that work from ``shown_in``."""

    def new_target(match: re.Match[str]) -> str:
        target = (written_in / match[0]).resolve()
        if not target.exists():  # It is code such as f[0](x), or a broken link for Sphinx to name.
            return match[0]
        if target.parent == NOTEBOOKS and target.suffix == ".ipynb":
            target = NOTEBOOK_COPIES / target.name
        return Path(os.path.relpath(PAGES.get(target, target), shown_in)).as_posix()

    return LINK_TARGET.sub(new_target, text)


def relink_page(app: Any, docname: str, source: list[str]) -> None:
    if (DOCS / f"{docname}.md").exists():
        source[0] = relinked(source[0], written_in=DOCS, shown_in=DOCS)


def relink_included_file(app: Any, path: Path, parent_docname: str, source: list[str]) -> None:
    source[0] = relinked(source[0], written_in=(DOCS / path).parent, shown_in=DOCS)


def list_examples(app: Any, docname: str, source: list[str]) -> None:
    if docname == "examples":
        for script in sorted((ROOT / "examples").glob("*.py")):
            source[0] += f"\n## {script.name}\n"
            source[0] += f"```{{literalinclude}} ../examples/{script.name}\n```\n"


def copy_notebooks(app: Any, config: Any) -> None:
    """Make the copies equal to the notebooks. An unchanged copy is left, and so is not rebuilt."""
    NOTEBOOK_COPIES.mkdir(exist_ok=True)
    for copy in NOTEBOOK_COPIES.glob("*.ipynb"):
        if not (NOTEBOOKS / copy.name).exists():
            copy.unlink()
    for original in NOTEBOOKS.glob("*.ipynb"):
        notebook = json.loads(original.read_text("utf-8"))
        for cell in notebook["cells"]:
            adapt_cell(cell)
        copy, text = NOTEBOOK_COPIES / original.name, json.dumps(notebook)
        if not copy.exists() or copy.read_text("utf-8") != text:
            copy.write_text(text, "utf-8")


def adapt_cell(cell: dict[str, Any]) -> None:
    if cell["cell_type"] == "markdown":
        cell["source"] = relinked("".join(cell["source"]), NOTEBOOKS, NOTEBOOK_COPIES)
    for output in cell.get("outputs", []):
        formats = output.get("data", {})
        # MyST-NB takes a LaTeX output for a single formula, but symami may put a note below it.
        formula, _, note = "".join(formats.get("text/latex", "")).partition("$\n\n")
        if note:
            del formats["text/latex"]
            formats["text/markdown"] = f"${formula}$$\n\n{note}"


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", copy_notebooks)
    app.connect("source-read", relink_page)
    app.connect("source-read", list_examples)
    app.connect("include-read", relink_included_file)
    return {"parallel_read_safe": True}

"""Every notebook runs, and is stored as a reader should find it."""

import json
import re
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
jupyter_client = pytest.importorskip("jupyter_client")

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@each_notebook
def test_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    # With no folder of kernels to search, the only one is that of this interpreter.
    specs = jupyter_client.kernelspec.KernelSpecManager(kernel_dirs=[])
    kernel = jupyter_client.AsyncKernelManager(kernel_spec_manager=specs)
    client = nbclient.NotebookClient(notebook, km=kernel, timeout=600)
    client.execute(cwd=str(tmp_path), cleanup_kc=True)
    assert [o.text for o in outputs(notebook) if "Warning" in o.get("text", "")] == []


@each_notebook
def test_notebook_is_stored_with_clean_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not any("execution" in cell.metadata for cell in cells)
    stored = outputs(notebook)
    pictures = [output.get("data", {}).pop("image/png", None) for output in stored]
    assert any(pictures)
    assert not re.search(r"site-packages|/(home|tmp|Users)/", json.dumps(stored))


@each_notebook
def test_notebook_has_one_title_and_its_links_lead_somewhere(path):
    cells = nbformat.read(path, as_version=4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert [title.start() for title in re.finditer(r"^# ", text, re.MULTILINE)] == [0]
    targets = re.findall(r"\]\(([\w./]+\.(?:md|ipynb))", text)
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_the_tour_points_to_every_other_notebook():
    (tour,) = [path for path in NOTEBOOKS if path.stem == "tour"]
    linked = set(re.findall(r"\]\((\w+\.ipynb)\)", tour.read_text("utf-8")))
    assert linked == {path.name for path in NOTEBOOKS if path != tour}

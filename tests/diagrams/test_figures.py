"""Figures are measured as they come out: the artists of Matplotlib, and the TikZ source.

SYMAMI_STRESS=1 adds the larger families of diagrams, which take some minutes.
"""

import re
import shutil
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

from symami.diagrams import draw, grand_potential, pair_response, polarization, self_energy
from symami.diagrams.labelling import label
from symami.errors import SymamiError, TooLargeError
from tests.stress import STRESS

Figure = pytest.importorskip("matplotlib.figure").Figure
FigureCanvasAgg = pytest.importorskip("matplotlib.backends.backend_agg").FigureCanvasAgg

(SUNSET,) = self_energy(2)
ASSORTED = [
    SUNSET.counterterms(6)[-1],
    *self_energy(1, interaction="general", mean_field="none"),
    grand_potential(2)[0].counterterms(2)[-1],
    *pair_response(1),
    polarization(4)[30],
]
FAMILIES = [(self_energy, {}), (grand_potential, {"mean_field": "hartree-fock"})]
if STRESS:
    FAMILIES += [
        (self_energy, {"interaction": "general"}),
        (self_energy, {"mean_field": "none"}),
        (grand_potential, {"interaction": "general"}),
        (polarization, {}),
        (pair_response, {}),
    ]
POINTS_PER_UNIT = 0.65 * 72.27
HALF_LINE_WIDTH = 0.7 / POINTS_PER_UNIT


def axes(width=12, height=12):
    return FigureCanvasAgg(Figure((width, height))).figure.add_axes((0, 0, 1, 1))


def assert_texts_are_clear(ax):
    ax.apply_aspect()
    pad = ax.lines[-1].get_linewidth() / 2 * ax.figure.dpi / 72
    boxes = [text.get_window_extent() for text in ax.texts]
    paths = [x.get_transform().transform_path(x.get_path()) for x in [*ax.lines, *ax.patches]]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    for box in boxes:
        assert ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max)
        assert not any(path.intersects_bbox(box.padded(pad), filled=False) for path in paths)


def points_in(command):
    return np.array(
        [complex(float(x), float(y)) for x, y in re.findall(r"\((\S+),(\S+)\)", command)]
    )


def read_tikz(source):
    """For each style, the points of each of its commands. Arcs follow the rule of TikZ."""
    shapes = {}
    for style, command in re.findall(r"\\(?:draw|fill|node)\[(\w+)\]([^;]*);", source):
        points = points_in(command)
        if arc := re.search(r"arc \((\S+):(\S+):(\S+)\)", command):
            first, last, radius = map(float, arc.groups())
            circle = radius * np.exp(1j * np.radians(np.linspace(first, last, 200)))
            points = points[0] + circle - circle[0]
        elif style == "fermion":
            points = np.linspace(*points, 200)
        shapes.setdefault(style, []).append(points)
    return shapes


def assert_tikz_matches(source, ax):
    """Each line, arrow, dot and label lies where Matplotlib has it."""
    shapes = read_tikz(source)
    lines = [line.get_xydata() @ [1, 1j] for line in ax.lines]
    fills = [(patch.get_xy()[:-1] @ [1, 1j]).mean() for patch in ax.patches]
    texts = [complex(*text.get_position()) for text in ax.texts]
    shift = lines[-1][0] - shapes["fermion"][-1][0]
    for ours, theirs in zip(shapes.get("interaction", []) + shapes["fermion"], lines, strict=True):
        assert abs(ours[:, None] + shift - theirs).min(axis=1).max() < 0.02
        assert abs(ours[[0, -1]] + shift - theirs[[0, -1]]).max() < 0.01
    marks = [
        x for style in ("arrow", "vertex", "counterterm", "energy") for x in shapes.get(style, [])
    ]
    np.testing.assert_allclose([x.mean() + shift for x in marks], fills + texts, atol=0.01)
    assert re.findall(r"\$.*\$", source) == [text.get_text() for text in ax.texts]


def assert_labels_name_their_nearest_lines(diagram, ax):
    rows = [row for row, edge in enumerate(diagram.edges) if edge.statistics]
    lines = [line.get_xydata() for line in ax.lines[-len(rows) :]]
    shown = {}
    for text in ax.texts:
        nearest = np.argmin([np.hypot(*(line - text.get_position()).T).min() for line in lines])
        energy = int(re.search(r"\d+", text.get_text())[0])
        shown[rows[nearest]] = tuple(diagram.momenta[energy - 1])
    assert shown == label(diagram.edges).fermions


def check_both_figures(diagram):
    ax = diagram.draw(ax=axes(), labels=True)
    assert_labels_name_their_nearest_lines(diagram, ax)
    assert_texts_are_clear(ax)
    assert_tikz_matches(diagram.tikz(labels=True), ax)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("generate", "options"), FAMILIES)
def test_labels_are_clear_in_every_generated_diagram(generate, options, order):
    for diagram in generate(order, **options):
        check_both_figures(diagram)


@pytest.mark.parametrize("diagram", ASSORTED, ids=repr)
def test_labels_are_clear_of_counterterms_tadpoles_and_legs(diagram):
    check_both_figures(diagram)


@pytest.mark.parametrize("size", [(1, 5), (5, 0.7)])
def test_labels_are_clear_on_small_axes(size):
    ax = axes(*size)
    ax.figure.dpi = 300  # Matplotlib 3.8 pads the box of a text by whole pixels
    assert_texts_are_clear(self_energy(3)[0].draw(ax=ax, labels=True))


def test_many_counterterms_do_not_touch():
    dots = np.concatenate(read_tikz(ASSORTED[0].tikz())["counterterm"])
    assert len(dots) == 6
    assert min(abs(a - b) for a, b in combinations(dots, 2)) > 2 * 0.075


def test_a_sheet_has_titles_and_keeps_its_diagrams_apart():
    diagrams = [SUNSET, *grand_potential(2, mean_field="hartree-fock"), *pair_response(0)]
    ax = draw(iter(diagrams), ax=axes(), labels=True, columns=2)
    first, second, third = ax.texts[-3:]
    assert [first.get_text(), second.get_text(), third.get_text()] == [
        "[0]  prefactor $-1$",
        "[1]  prefactor $-1/2$",
        "[2]  prefactor $+1$",
    ]
    assert first.get_position()[1] == second.get_position()[1] > third.get_position()[1]
    assert len(ax.lines) == sum(len(diagram.edges) for diagram in diagrams)
    assert_texts_are_clear(ax)
    assert not draw(SUNSET, ax=axes(), titles=False).texts


@pytest.mark.parametrize(
    ("diagrams", "options", "error", "message"),
    [
        ([], {}, SymamiError, "empty"),
        ([[SUNSET]], {}, SymamiError, "flat list"),
        ([SUNSET], {"columns": 0}, SymamiError, "columns"),
        ([SUNSET] * 1001, {}, TooLargeError, "limit is 1,000"),
    ],
)
def test_what_makes_no_sheet_is_refused(diagrams, options, error, message):
    with pytest.raises(error, match=message):
        draw(diagrams, **options)


def test_tikz_needs_no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "tikzpicture" in SUNSET.tikz(labels=True)
    with pytest.raises(ImportError, match="pip install"):
        draw([SUNSET])


needs_tikz = pytest.mark.skipif(
    shutil.which("kpsewhich") is None
    or subprocess.run(["kpsewhich", "tikz.sty"], capture_output=True, check=False).returncode != 0,
    reason="TikZ is not installed (texlive-pictures)",
)


def pdflatex(source, folder):
    """The log of a run that gave no error."""
    (folder / "figure.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "figure.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-2000:]
    return run.stdout


@needs_tikz
def test_a_document_compiles_to_one_page(tmp_path):
    assert "(1 page" in pdflatex(ASSORTED[0].tikz(document=True, labels=True), tmp_path)


@needs_tikz
def test_fragments_compile_and_their_labels_are_clear_at_the_size_that_tex_gives(tmp_path):
    fragments = [diagram.tikz(labels=True) for diagram in ASSORTED]
    # After each node, TeX reports the corners of the box that it has made.
    report = r"\pgfpointanchor{N}{%s}\pgfgetlastxy{\x}{\y}\typeout{corner \x, \y}"
    for_each_node = r"\1 (N) \2" + (report % "south west" + report % "north east").replace(
        "\\", r"\\"
    )
    body = re.sub(r"(\\node\[energy\])(.*;)", for_each_node, "\n".join(fragments))
    preamble = r"\documentclass[12pt]{article}\usepackage{tikz}\begin{document}"
    log = pdflatex(f"{preamble}\n{body}\\end{{document}}", tmp_path)
    corners = np.array(re.findall(r"corner (\S+)pt, (\S+)pt", log), float) / POINTS_PER_UNIT
    boxes = iter(corners.reshape(-1, 2, 2))
    for fragment in fragments:
        shapes = read_tikz(fragment)
        centres = shapes.pop("energy")
        radius = {"vertex": 0.045, "counterterm": 0.075}
        own_boxes = [next(boxes) for _ in centres]
        for (low, high), (centre,) in zip(own_boxes, centres, strict=True):
            assert abs((low + high) / 2 @ [1, 1j] - centre) < 0.01
            for style, parts in shapes.items():
                points = np.concatenate(parts)[:, None].view(float)
                gap = np.hypot(*np.maximum(np.maximum(low - points, points - high), 0).T)
                assert gap.min() > radius.get(style, HALF_LINE_WIDTH)
        for a, b in combinations(own_boxes, 2):
            assert np.any(a[1] < b[0]) or np.any(b[1] < a[0])

"""Reading and writing .graph files."""

import pytest

from symami.diagrams import (
    Diagram,
    grand_potential,
    pair_response,
    polarization,
    read,
    read_folder,
    self_energy,
)
from symami.diagrams.wiring import wiring
from symami.errors import SymamiError

TEXT = "7 1 1 0\n1 2 1 0\n2 3 1 0\n1 4 0 0\n4 5 1 1\n5 4 1 1\n5 2 0 0\n"
VACUUM = """# symami: version=2
# symami: spin_factor=-2
# symami: symmetry_factor=2
# symami: interaction=hubbard
# symami: mean_field=hartree-fock
0 0 1 0
1 1 1 1
0 1 0 0
"""
DIAGRAM = Diagram([map(int, line.split()) for line in TEXT.splitlines()])


@pytest.fixture
def file(tmp_path):
    return tmp_path / "sunset.graph"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", " \r\n").rstrip().encode(),
        TEXT.replace("\n", "\r").encode(),
        ("\n" + TEXT.replace(" ", "\t").replace("\n", "\n \n")).encode(),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        ("# Schrödinger's\n" + TEXT).encode("cp1252"),
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("\ufeff" + TEXT).encode("utf-16-be"),
    ],
    ids=lambda data: repr(data[:12]),
)
def test_spellings_of_one_file(file, data):
    file.write_bytes(data)
    assert read(str(file)) == DIAGRAM


def test_a_hubbard_diagram_is_written_as_plain_rows(file):
    DIAGRAM.write(file)
    assert file.read_bytes() == TEXT.encode()


def test_the_format_of_spin_factors_and_counterterms_stays_readable(file):
    text = TEXT.replace("4 5 1 1", "4 5 1 1 # symami: dots=2") + "# symami: spin_factor=2\n"
    file.write_text(text)
    diagram = read(file)
    assert (diagram.prefactor, diagram.n_counterterms, diagram.edges[4].dots) == (-2, 2, 2)
    diagram.write(file)
    assert file.read_text() == text


@pytest.mark.parametrize("form", ["# bubble # symami: {}", "# symami: {} # bubble", "##symami:{}"])
def test_a_setting_counts_beside_another_comment(file, form):
    text = TEXT.replace("4 5 1 1", "4 5 1 1 " + form.format("dots=2"))
    file.write_text(text + form.format("spin_factor=4"))
    diagram = read(file)
    assert (diagram.spin_factor, diagram.n_counterterms) == (4, 2)


def test_nothing_is_lost_on_the_way_through_a_file(file):
    general = self_energy(3, interaction="general")
    for diagram in [*general, *general[0].counterterms(2), *polarization(2, channel="spin")]:
        diagram.write(file)
        assert read(file) == diagram


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 4 0 0", "1 4 0", "line 4: expected four integers"),
        ("1 4 0 0", "1 4 0 0 0", "line 4: expected four integers"),
        ("1 4 0 0", "\n\n1 four 0 0", "line 6: expected four integers .* not '1 four 0 0'"),
        ("1 4 0 0", "1 4 0.5 0", "line 4: expected four integers"),
        ("1 4 0 0", "\n1 4 2 0", "line 5: statistics must be 1"),
        ("1 4 0 0", "-1 4 0 0", "line 4: vertices are numbered from 0"),
        ("1 4 0 0\n", "", "line 2: vertex 1 needs"),
        ("5 2 0 0", "5 2 0 0\n5 2 0 0", "line 8: vertex 2 needs"),
        ("5 2 0 0", "5 9 0 0", "line 7: a diagram needs one incoming and one outgoing"),
        ("4 5 1 1", "4 5 1 1 # symami: dots=-1", "line 5: dots must be from 0"),
        ("5 2 0 0", "5 2 0 0\n# symami: spinfactor=2", "line 8: expected '# symami: spin_factor="),
        (
            "5 2 0 0",
            "5 2 0 0\n# symami: spin_factor=2\n# symami: spin_factor=4",
            "line 9: spin_factor is given as both 2 and 4",
        ),
        (TEXT, " \n", "line 1: .* there are none"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(file, old, new, message):
    file.write_text(TEXT.replace(old, new))
    with pytest.raises(SymamiError, match=f"sunset.graph, {message}"):
        read(file)


def test_a_vacuum_diagram_is_written_in_version_2(file):
    (diagram,) = grand_potential(1, mean_field="hartree-fock")
    diagram.write(file)
    assert file.read_text() == VACUUM
    file.write_text(VACUUM.upper().replace("=", " = "))
    assert (read(file), read(file).prefactor) == (diagram, -1)
    assert wiring(read(file)) == wiring(diagram)


def test_every_kind_comes_back_from_its_file(file):
    vacuum = grand_potential(3, interaction="general")
    with_legs = pair_response(2, mean_field="none") + self_energy(3, mean_field="none")
    for diagram in [*vacuum, *vacuum[5].counterterms(1), *with_legs]:
        diagram.write(file)
        assert ("version" in file.read_text()) == (diagram.kind == "vacuum")
        assert (read(file), read(file).prefactor) == (diagram, diagram.prefactor)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version=2", "version=3\nrows of another form", "line 1: .* version 3 .* upgrade symami"),
        ("version=2", "version=0", "line 1: version must be at least 1"),
        ("# symami: version=2", "", "line 3: expected '# symami: spin_factor="),
        ("symmetry_factor=2", "symmetry_factor=0", "line 3: symmetry_factor must be at least 1"),
        ("symmetry_factor=2", "symmetry_factor=1/2", "line 3: expected '# symami: symmetry_fac"),
        ("# symami: symmetry_factor=2", "", "line 8: .* needs its symmetry_factor"),
        ("=hubbard", "=yukawa", "line 4: interaction must be one of"),
    ],
)
def test_a_fault_in_version_2(file, old, new, message):
    file.write_text(VACUUM.replace(old, new))
    with pytest.raises(SymamiError, match=message):
        read(file)


def test_a_folder_is_read_in_the_order_of_its_numbers(tmp_path):
    diagrams = self_energy(2) + self_energy(4)
    for number, diagram in enumerate(diagrams):
        diagram.write(tmp_path / f"g{number}.graph")
    (tmp_path / "notes.txt").write_text("not a diagram")
    (tmp_path / "._g0.graph").write_bytes(b"\0\5\26\7")
    assert read_folder(tmp_path) == diagrams
    assert read_folder(tmp_path, order=4) == diagrams[1:]
    with pytest.raises(SymamiError, match=r"no \.graph file of order 3"):
        read_folder(tmp_path, order=3)
    with pytest.raises(SymamiError, match="read_folder"):
        read(tmp_path)

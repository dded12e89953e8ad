"""Reading FCIDUMP files, which the tests write from a small Hartree–Fock problem of their own."""

from itertools import product

import numpy as np
import pytest

from symami.errors import SymamiError, TooLargeError
from symami.orbitals import read_fcidump

N, N_FILLED = 5, 2
ENERGIES = np.array([-2.1, -0.6, 0.3, 0.5, 1.4])
_factors = np.random.default_rng(0).normal(scale=0.1, size=(6, N, N)) + 0.15 * np.eye(N)
_factors = _factors + _factors.transpose(0, 2, 1)
TENSOR = np.einsum("xpq,xrs->pqrs", _factors, _factors)
# With this one-body part, the Fock matrix is diagonal and holds ENERGIES.
ONE_BODY = np.diag(ENERGIES) - sum(
    2 * TENSOR[:, :, i, i] - TENSOR[:, i, i, :] for i in range(N_FILLED)
)

PYSCF = " &FCI NORB=   5,NELEC= 4,MS2=0,\n  ORBSYM=1,1,1,1,1,\n  ISYM=1,\n &END\n"
MOLPRO = " &FCI NORB=  5,NELEC=  4,MS2= 0,\n  ORBSYM=1,1,1,\n  1,1,\n  ISYM=1\n /\n"
PSI4 = (
    "&FCI\nNORB=5,\nNELEC=4,\nMS2=0,\nUHF=.FALSE.,\nORBSYM=1,1,1,1,1,\nISYM=1,\nPNTGRP=C1,\n&END\n"
)
CORE = " 1.5 0 0 0 0\n"


def rows(order=range(N), indices=lambda *pqrs: pqrs, every=False):
    def row(value, *orbitals):
        numbers = [orbital + 1 for orbital in orbitals] + [0] * (4 - len(orbitals))
        return f"{value:24.16E}" + "".join(f"{number:4}" for number in numbers) + "\n"

    tensor, one_body = TENSOR[np.ix_(*[order] * 4)], ONE_BODY[np.ix_(order, order)]
    pairs = [(p, q) for p, q in np.ndindex(N, N) if every or p >= q]
    quadruples = [pq + rs for pq, rs in product(pairs, pairs) if every or pq >= rs]
    return "".join(
        [row(tensor[pqrs], *indices(*pqrs)) for pqrs in quadruples]
        + [row(one_body[pq], *pq) for pq in pairs]
    )


TEXT = PYSCF + rows() + CORE
FIRST_ROW = TEXT.splitlines()[4]
N_LINES = len(TEXT.splitlines())
ORBITAL_ENERGIES = "".join(f"{energy} {p + 1} 0 0 0\n" for p, energy in enumerate(ENERGIES))


@pytest.fixture
def read(tmp_path):
    def write_and_read(data):
        file = tmp_path / "FCIDUMP"
        file.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_fcidump(str(file))

    return write_and_read


def assert_is_the_molecule(molecule):
    assert molecule.n_electrons == 2 * N_FILLED
    np.testing.assert_allclose(molecule.energies, ENERGIES, rtol=0, atol=1e-14)
    np.testing.assert_allclose(molecule.interaction, TENSOR, rtol=0, atol=1e-15)


SPELLINGS = {
    "PySCF": TEXT,
    "Molpro": MOLPRO + rows() + CORE,
    "Psi4": PSI4 + rows() + ORBITAL_ENERGIES + CORE,
    "one-line header": "$FCI NELEC = 4 NORB = 5 ORBSYM=5*1 IUHF=0 TREL=F $END\n" + rows() + CORE,
    "lower case": (PSI4 + rows() + CORE).lower(),
    "D exponents": PYSCF + rows().replace("E", "D") + CORE,
    "exponents without a letter": PYSCF + rows().replace("E-", "-0").replace("E+", "+0") + CORE,
    "all index orders at once": PYSCF + rows(every=True) + CORE,
    "rows in reverse": PYSCF + CORE + "\n".join(rows().splitlines()[::-1]),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "tabs and blank lines": "\n" + TEXT.replace("  ", "\t").replace("\n", "\n \n"),
    "comments": ("# Schrödinger\n" + TEXT.replace("\n", " ! a/b\n")).encode("cp1252"),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_of_one_file(read, name):
    assert_is_the_molecule(read(SPELLINGS[name]))


@pytest.mark.parametrize("swaps", list(product([1, -1], repeat=3)))
def test_each_of_the_eight_index_orders(read, swaps):
    def indices(p, q, r, s):
        first, second = [(p, q)[:: swaps[0]], (r, s)[:: swaps[1]]][:: swaps[2]]
        return first + second

    assert_is_the_molecule(read(PYSCF + rows(indices=indices) + CORE))


def test_filled_orbitals_are_found_when_listed_by_symmetry(read):
    molecule = read(MOLPRO + rows(order=[0, 2, 3, 1, 4]) + CORE)
    assert_is_the_molecule(molecule)
    assert molecule.file_order.tolist() == [0, 3, 1, 2, 4]


@pytest.mark.parametrize(("orbsym", "energies"), [("5,1", [-0.5, 1]), ("1,1", [1.25, -1])])
def test_a_fock_matrix_that_is_diagonal_by_symmetry_needs_the_aufbau_principle(
    read, orbsym, energies
):
    body = "0.25 1 1 1 1\n0.5 2 2 2 2\n1 1 1 0 0\n-1 2 2 0 0\n"
    molecule = read(f"&FCI NORB=2,NELEC=2,ORBSYM={orbsym}/\n{body}{CORE}")
    assert molecule.energies.tolist() == energies


def test_orbitals_that_are_not_canonical_get_a_warning(read):
    with pytest.warns(UserWarning, match="elements up to 1 off its diagonal"):
        molecule = read("&FCI NORB=2,NELEC=2/\n4 1 1 1 1\n4 2 2 2 2\n-1 2 1 0 0\n" + CORE)
    assert molecule.energies.tolist() == [4, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ISYM=1,", "UHF=.TRUE.,", "line 3: .* unrestricted"),
        ("ISYM=1,", "iuhf=1,", "line 3: .* unrestricted"),
        ("MS2=0,", "MS2=2,UHF=T", "line 1: .* unrestricted"),
        (FIRST_ROW, "0.0 0 0 0 0", f"line {N_LINES}: .* on line 5; unrestricted"),
        ("ISYM=1,", "TREL=.true.", "line 3: .* complex"),
        ("ISYM=1,", "SYMLZ=0,0,1,-1,0", "line 3: .* complex"),
        (FIRST_ROW, "(0.5, 0.1) 1 1 1 1", "line 5: complex"),
        (FIRST_ROW, "0.5 -1.0D-2 1 1 1 1", "line 5: complex"),
        (FIRST_ROW, "0.5+0.1j 1 1 1 1", "line 5: complex"),
        ("MS2=0", "MS2=2", "line 1: .* open-shell"),
        ("NELEC= 4", "NELEC= 3", "line 1: .* open-shell"),
        ("NELEC= 4", "NELEC= 12", "line 1: NELEC=12 does not fit"),
        ("NELEC= 4,", "", "line 4: the header gives no NELEC"),
        ("NORB=   5", "NORB=5.5", "line 1: NORB must be an integer"),
        ("NORB=   5", "NORB=0", "line 1: NORB must be at least 1"),
        ("ISYM=1,", "NORB=6", "line 3: the header gives NORB twice"),
        ("&FCI", "", "line 1: expected the header"),
        (" &END\n", "", "line 4: the integrals begin before"),
        (" &END\n", " &END", "line 4: the integrals must begin on a new line"),
        (TEXT, "", "line 1: the file ends without a whole header"),
        (FIRST_ROW, "0.5 1 1 1", "line 5: expected a number and four indices"),
        (FIRST_ROW, "0,5 1 1 1 1", "line 5: expected a number"),
        (FIRST_ROW, "nan 1 1 1 1", "line 5: expected a number"),
        (FIRST_ROW, "0.5 1 1 -1 1", "line 5: expected a number"),
        (FIRST_ROW, "1e999 1 1 1 1", "line 5: .* too large"),
        (FIRST_ROW, "0.5 1 1 6 1", "line 5: orbital 6 is beyond NORB=5"),
        (FIRST_ROW, "0.5 1 0 1 0", "line 5: .* name no integral"),
        (FIRST_ROW, "0.5 0 1 0 0", "line 5: .* name no integral"),
        (FIRST_ROW, "9" * 10**5, "line 5: a line must have fewer"),
        (CORE, "9.0 1 1 1 2\n" + CORE, f"line {N_LINES}: the integral 1 1 1 2 is 9.0 .* line 6"),
        (CORE, "9.0 1 2 0 0\n" + CORE, f"line {N_LINES}: the integral 1 2 0 0 is 9.0"),
        (CORE, "", f"line {N_LINES - 1}: the file seems truncated"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(SymamiError, match=f"FCIDUMP, {message}"):
        read(TEXT.replace(old, new))


def test_no_truncated_file_is_accepted(read):
    for length in [*range(0, len(TEXT), 97), *range(len(TEXT) - 20, len(TEXT) - 1)]:
        with pytest.raises(SymamiError, match=r"line \d+"):
            read(TEXT[:length])


def test_too_many_orbitals_are_refused_before_any_memory_is_taken(read):
    with pytest.raises(TooLargeError, match="limit of 150 orbitals"):
        read(TEXT.replace("NORB=   5", "NORB=100000"))

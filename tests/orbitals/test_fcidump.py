"""Reading FCIDUMP files, which the tests write from a small Hartree–Fock problem of their own."""

import bz2
import gzip
import lzma
import warnings
from itertools import combinations, permutations, product

import numpy as np
import pytest

from symami.errors import SymamiError, TooLargeError
from symami.orbitals import fock, read_fcidump

pytestmark = pytest.mark.filterwarnings("error")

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
    def write_and_read(data, **options):
        file = tmp_path / "FCIDUMP"
        file.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_fcidump(str(file), **options)

    return write_and_read


def assert_is_the_molecule(molecule, core_energy=1.5):
    assert molecule.core_energy == core_energy
    np.testing.assert_allclose(molecule.one_body, ONE_BODY, rtol=0, atol=1e-15)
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
    **{module.__name__: module.compress(TEXT.encode()) for module in (gzip, lzma, bz2)},
    "compressed UTF-16": gzip.compress(TEXT.encode("utf-16")),
    "not transcorrelated": TEXT.replace("ISYM=1,", "ST=0,"),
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


def text_of(one_body, tensor, n_filled, levels=(), keep=lambda *pqrs: True):
    """A file that lists each order of each integral, or those that ``keep`` picks."""
    lines = [f"&FCI NORB={len(one_body)},NELEC={2 * n_filled}/"]
    for array in tensor, np.asarray(one_body), np.asarray(levels):
        for indices in np.argwhere(abs(array) > 1e-12):
            if array is not tensor or keep(*indices):
                numbers = [*(indices + 1), 0, 0, 0][:4]
                lines.append(f"{array[tuple(indices)]:.15f} " + " ".join(map(str, numbers)))
    return "\n".join([*lines, CORE])


def permuted(one_body, tensor, order):
    return one_body[np.ix_(order, order)], tensor[np.ix_(order, order, order, order)]


def filled_places(molecule):
    return molecule.file_order[: molecule.n_electrons // 2].tolist()


def determinant(one_body, tensor, filled):
    """The Fock matrix and the energy, as the textbook writes them."""
    matrix = one_body + sum(2 * tensor[:, :, i, i] - tensor[:, i, i, :] for i in filled)
    return matrix, sum(one_body[i, i] + matrix[i, i] for i in filled)


def density_model(levels, repulsion):
    """Orbitals that interact through their densities alone, so that each filling is canonical."""
    identity = np.eye(len(levels))
    return np.diag(levels), np.einsum("pq,rs,pr->pqrs", identity, identity, repulsion)


def hubbard_ring(n_sites, standing_waves):
    """A ring with t = 1 and U = 2, in plane waves or in their real and imaginary parts."""
    momenta = 2 * np.pi * np.arange(n_sites) / n_sites
    waves = np.exp(1j * np.outer(np.arange(n_sites), momenta))
    if standing_waves:
        waves = np.where(2 * np.arange(n_sites) <= n_sites, waves.real, waves.imag)
    waves = waves / np.linalg.norm(waves, axis=0)
    densities = np.einsum("xp,xq->xpq", waves.conj(), waves)
    return np.diag(-2 * np.cos(momenta)), 2 * np.tensordot(densities, densities, (0, 0)).real


# Either orbital is a Hartree–Fock state that obeys the aufbau principle. Their energies are −1.5
# and −1.3, and their levels (−0.5, 0.7) and (0.6, −0.4).
TWO_STATES = density_model([-1.0, -0.9], np.array([[0.5, 0.8], [0.8, 0.5]]))


def test_the_filling_is_found_in_any_order_of_the_orbitals(read):
    for order in list(permutations(range(N)))[::7]:
        molecule = read(PYSCF + rows(order=order) + CORE)
        assert sorted(order[place] for place in filled_places(molecule)) == [0, 1]
        original = np.take(order, molecule.file_order)
        np.testing.assert_allclose(molecule.energies, ENERGIES[original], atol=1e-14)
        np.testing.assert_allclose(molecule.one_body, permuted(ONE_BODY, TENSOR, original)[0])


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
@pytest.mark.parametrize(
    ("levels", "state"),
    [
        ([0, 0], 0),  # no rows
        ([-0.5, 0.7], 0),
        ([0.6, -0.4], 1),
        ([0, -0.4], 1),  # the filled orbital alone
        ([3.6, 2.6], 1),  # shifted
        ([1, 1], 0),  # placeholders
    ],
)
def test_the_listed_energies_name_the_filling_or_else_the_lowest_is_taken(
    read, order, levels, state
):
    molecule = read(text_of(*permuted(*TWO_STATES, order), 1, np.take(levels, order)))
    assert filled_places(molecule) == [order.index(state)]


@pytest.mark.parametrize("seed", range(12))
def test_the_lowest_canonical_filling_against_trying_all(read, seed):
    rng = np.random.default_rng(seed)
    repulsion = rng.uniform(0, 0.5, (8, 8))
    one_body, tensor = density_model(rng.normal(size=8), repulsion + repulsion.T)
    # Each of these couplings asks for two orbitals to be filled alike.
    for p, q, i, j in [rng.permutation(8)[:4] for _ in range(seed % 4)]:
        for orbital, value in (i, 0.1), (j, -0.1):
            tensor[[p, q], [q, p], orbital, orbital] = value
            tensor[orbital, orbital, [p, q], [q, p]] = value
    energies = {}
    for filled in combinations(range(8), 4):
        matrix, energy = determinant(one_body, tensor, filled)
        if np.allclose(matrix, np.diag(matrix.diagonal())):
            energies[filled] = energy
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*empty level below")
        molecule = read(text_of(one_body, tensor, 4))
    assert tuple(filled_places(molecule)) == min(energies, key=energies.get)


def test_degenerate_shells_with_thousands_of_canonical_fillings():
    # Any choice of whole shells is canonical. The Fermi sea has the energy Σ 2ε + U N / 4.
    order = np.random.default_rng(0).permutation(34)
    one_body, tensor = permuted(*hubbard_ring(34, standing_waves=True), order)
    filled, is_certain = fock.Fock(one_body, tensor).lowest_canonical(17)
    assert is_certain
    assert filled.tolist() == (one_body.diagonal() < 0).tolist()


def test_of_equal_fillings_the_earliest_is_taken(read):
    model = density_model([1.0, -1.0, -1.0, -1.0], np.full((4, 4), 0.5))
    assert filled_places(read(text_of(*model, 2))) == [1, 2]


@pytest.mark.parametrize("n_filled", [0, 2])
def test_an_empty_and_a_full_shell(read, n_filled):
    molecule = read(text_of(*TWO_STATES, n_filled))
    expected = determinant(*TWO_STATES, range(n_filled))[0].diagonal()
    np.testing.assert_allclose(molecule.energies, expected)


def test_an_excited_filling_gets_a_warning(read):
    # The ground state of this ring is an open shell, and only excited fillings are canonical.
    text = text_of(*hubbard_ring(6, standing_waves=True), 2)
    with pytest.warns(UserWarning, match="excited one, as it leaves an empty level below"):
        molecule = read(text)
    assert filled_places(read(text, occupied=filled_places(molecule))) == filled_places(molecule)


def test_a_search_that_is_cut_short_says_so(read, monkeypatch):
    monkeypatch.setattr(fock, "MAX_BRANCHES", 2)
    repulsion = np.random.default_rng(0).uniform(0, 0.5, (12, 12))
    model = density_model(np.full(12, -1.0), repulsion + repulsion.T)
    with pytest.warns(UserWarning, match="may be an excited one"):
        read(text_of(*model, 6))


@pytest.mark.parametrize("occupied", [[1], (1,), {1}, np.array([1]), range(1, 2)])
def test_occupied_overrides_the_search_and_the_listed_energies(read, occupied):
    molecule = read(text_of(*TWO_STATES, 1, [-0.5, 0.7]), occupied=occupied)
    assert molecule.file_order.tolist() == [1, 0]
    np.testing.assert_allclose(molecule.energies, [-0.4, 0.6])
    np.testing.assert_allclose(molecule.one_body, np.diag([-0.9, -1]))


def test_a_choice_that_is_not_canonical_gets_a_warning(read):
    with pytest.warns(UserWarning, match=r"with occupied=\[3, 0\] filled, .* off its diagonal"):
        molecule = read(TEXT, occupied=[3, 0])
    expected = determinant(ONE_BODY, TENSOR, [0, 3])[0].diagonal()
    np.testing.assert_allclose(molecule.energies, expected[[0, 3, 1, 2, 4]])


@pytest.mark.parametrize(
    ("occupied", "message"),
    [
        ([], "must name 2 orbitals for NELEC=4, not 0"),
        ([0, 1, 2], "must name 2 orbitals"),
        ([0, 5], "orbital 5, which is out of range: the places in the file are 0 to 4"),
        ([0, -1], "orbital -1, which is out of range"),
        (range(10**12), "out of range"),
        ([1, 1], "orbital 1 twice"),
        ([0, 1.0], "must hold integers"),
        ([True, False], "must hold integers"),
        (np.array([True, False]), "must hold integers"),
        ([[0, 1]], "must hold integers"),
        (2, "must be a list"),
        ("01", "must be a list"),
    ],
)
def test_occupied_is_checked(read, occupied, message):
    with pytest.raises(SymamiError, match=f"occupied .*{message}"):
        read(TEXT, occupied=occupied)


def four_orders(p, q, r, s):
    return [(p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p)]


LISTINGS = {
    "all rows": lambda *pqrs: True,
    "first of four": lambda *pqrs: pqrs == min(four_orders(*pqrs)),
    "last of four": lambda *pqrs: pqrs == max(four_orders(*pqrs)),
    "pq after rs": lambda p, q, r, s: (p, q) >= (r, s),
}


@pytest.mark.parametrize("listing", LISTINGS)
@pytest.mark.parametrize("n_sites", [3, 4, 5, 6])
def test_plane_waves_are_refused_and_standing_waves_are_read(read, n_sites, listing):
    with pytest.raises(SymamiError, match="the orbitals are complex"):
        read(text_of(*hubbard_ring(n_sites, standing_waves=False), 1, keep=LISTINGS[listing]))
    one_body, tensor = hubbard_ring(n_sites, standing_waves=True)
    molecule = read(text_of(one_body, tensor, 1, keep=LISTINGS[listing]))
    np.testing.assert_allclose(molecule.interaction, tensor, atol=1e-14)


@pytest.mark.parametrize("n_sites", [2, 3, 4, 6])
def test_real_orbitals_may_list_the_exchange_integral_alone(read, n_sites):
    one_body, tensor = hubbard_ring(n_sites, standing_waves=True)
    text = text_of(one_body, tensor, 1, keep=lambda p, q, r, s: p <= q and r >= s and p <= s)
    assert " 1 2 2 1" in text
    assert " 1 2 1 2" not in text
    np.testing.assert_allclose(read(text).interaction, tensor, atol=1e-14)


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
        ("ISYM=1,", "ST=1,", "line 3: .* transcorrelated"),
        (CORE, "9.0 1 2 1 2\n" + CORE, f"line {N_LINES}: .* transcorrelated"),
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
        (TEXT, PYSCF + FIRST_ROW, "line 5: the file seems truncated"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(SymamiError, match=f"FCIDUMP, {message}"):
        read(TEXT.replace(old, new))


def test_no_truncated_file_passes_in_silence(read):
    for length in [*range(0, len(TEXT), 97), *range(len(TEXT) - 60, len(TEXT) - 1)]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                read(TEXT[:length])
            except SymamiError as error:
                assert ", line " in str(error)
            else:
                assert any("may be truncated" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "ending", ["", "-2.1 1 0 0 0\n", ORBITAL_ENERGIES.replace("1.4", "1.5")], ids=len
)
def test_a_file_without_a_core_energy_is_read_with_a_warning(read, ending):
    with pytest.warns(UserWarning, match="no core energy, .* may be truncated"):
        assert_is_the_molecule(read(PYSCF + rows() + ending), core_energy=0)


def test_orbital_energies_that_fit_show_that_the_integrals_are_whole(read):
    assert_is_the_molecule(read(PYSCF + rows() + ORBITAL_ENERGIES), core_energy=0)


def test_orbital_energies_do_not_vouch_for_the_rows_after_them(read):
    # The row that is cut off, (55|55), does not enter the Fock matrix.
    lines = rows().splitlines(keepends=True)
    lines.remove(next(line for line in lines if line.split()[1:] == ["5"] * 4))
    with pytest.warns(UserWarning, match="may be truncated"):
        read(PYSCF + ORBITAL_ENERGIES + "".join(lines))


@pytest.mark.parametrize("module", [gzip, lzma, bz2], ids=lambda module: module.__name__)
def test_a_damaged_archive_is_named(read, module):
    data = module.compress(TEXT.encode())
    for place in 12, len(data) // 2, len(data) - 5:
        flipped = data[:place] + bytes([data[place] ^ 0xFF]) + data[place + 1 :]
        for damaged in data[:place], flipped:
            with pytest.raises(SymamiError, match="compressed file is damaged or truncated"):
                read(damaged)
    with pytest.raises(SymamiError, match="line 5: expected a number"):
        read(module.compress(TEXT.replace(FIRST_ROW, "a row").encode()))


def test_too_many_orbitals_are_refused_before_any_memory_is_taken(read):
    with pytest.raises(TooLargeError, match="limit of 150 orbitals"):
        read(TEXT.replace("NORB=   5", "NORB=100000"))

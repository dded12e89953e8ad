"""The data types of pyami, under pyami's names.

A sum over n frequencies comes in two layouts (Elazab, McNiven and LeBlanc, "LIBAMI: Implementation
of Algorithmic Matsubara Integration"). `terms` is the plain list

    Σ sign · Π f(pole) · Π G.

The arrays S, P and R hold the same terms as a tree. ``R[i]`` lists the products of Green's
functions that are left after i sums. The next sum turns the product ``R[i][j]`` into one residue
for each pole in ``P[i][j]``, with the signs ``S[i][j]``, and these residues make up ``R[i + 1]``.
"""

from collections.abc import Iterable
from operator import index
from typing import Any, ClassVar

from symami.compat.containers import (
    Record,
    StdVector,
    VectorComplex,
    VectorDouble,
    VectorInt,
    VectorOfRows,
)
from symami.errors import SymamiError

GRAPH_TYPES = range(13)
"""The values of libami's enumeration ``graph_type``."""
DOUBLE_OCCUPANCY = 7
"""The one graph type whose bosonic frequency may be summed. libami gives minus that sum."""
BOSONIC_TYPES = {1, 2, DOUBLE_OCCUPANCY, 8, 9, 12}
"""The two-particle graph types, whose last frequency is bosonic."""


class g_struct(Record):
    """The Green's function ``1/(alpha_·frequency_ + eps_·energy_)``.

    Parameters
    ----------
    eps_, alpha_ : iterable of int, optional
        The coefficients of the negated energies and of the frequencies.
    stat_ : int, optional
        A label. As in libami, the statistics of a line follows from ``alpha_`` alone.

    Attributes
    ----------
    species_ : int
        A label. A factorisation keeps lines of different species apart.
    eff_stat_, pp : int
        Labels that neither libami nor symami reads.

    Examples
    --------
    >>> g_struct([0, 0, 1], [-1, 1, 1]).alpha_
    VectorInt[-1, 1, 1]
    """

    _n_positional = 3
    _fields: ClassVar[dict[str, Any]] = {
        "eps_": (VectorInt, ()),
        "alpha_": (VectorInt, ()),
        "stat_": (index, 1),
        "species_": (index, 0),
        "eff_stat_": (index, 1),
        "pp": (index, -1),
    }


class pole_struct(Record):
    """The Fermi function at the pole ``alpha_·frequency_ + eps_·energy_``.

    The frequencies count as Matsubara frequencies. So with E = ``eps_·energy_``, this is f(E) if
    ``alpha_`` holds an even number of fermionic ones, and −n(E) if it holds an odd number.

    Parameters
    ----------
    eps_, alpha_ : iterable of int, optional
        The coefficients of the negated energies and of the frequencies.

    Attributes
    ----------
    der_ : int
        The order of the derivative with respect to E.
    x_alpha_ : VectorInt
        Its last entry, times the frequency in the same place, is added to E. The others must be 0.
    index_ : int
        The frequency in which this is a pole.
    multiplicity_ : int
        The order of the pole.
    which_g_ : VectorInt
        The positions of the lines that have this pole.

    Examples
    --------
    >>> pole = pole_struct([-1, 0], [0, 0])
    >>> pole.der_, pole.multiplicity_
    (0, 1)
    """

    _n_positional = 2
    _fields: ClassVar[dict[str, Any]] = {
        "eps_": (VectorInt, ()),
        "alpha_": (VectorInt, ()),
        "index_": (index, 0),
        "multiplicity_": (index, 1),
        "der_": (index, 0),
        "which_g_": (VectorInt, ()),
        "x_alpha_": (VectorInt, ()),
    }


class g_prod_t(StdVector):
    """A product of Green's functions, such as the summand that ``construct`` takes.

    Parameters
    ----------
    items : iterable of g_struct, optional
        The factors, which are copied.

    Examples
    --------
    >>> bubble = g_prod_t([g_struct([1, 0], [1, 0]), g_struct([0, 1], [1, 1])])
    >>> bubble[1].alpha_
    VectorInt[1, 1]
    """

    _copy_item = g_struct._copy


class pole_array_t(StdVector):
    """A list of poles: those of one product in P, or the factors of a term's numerator.

    Parameters
    ----------
    items : iterable of pole_struct, optional
        The poles, which are copied.

    Examples
    --------
    >>> pole_array_t([pole_struct([-1, 0], [0, 0])])[0].eps_
    VectorInt[-1, 0]
    """

    _copy_item = pole_struct._copy


class term(Record):
    """One term of a sum, ``sign · Π p_list · Π g_list``.

    Parameters
    ----------
    sign : float, default 1
        The numerical factor, which at a multiple pole need not be ±1.
    p_list : iterable of pole_struct, optional
        The Fermi and Bose functions.
    g_list : iterable of g_struct, optional
        The Green's functions.

    Examples
    --------
    >>> residue = term(-1, [pole_struct([-1, 0], [0, 0])], [g_struct([-1, 1], [0, 1])])
    >>> residue.sign, len(residue.g_list)
    (-1.0, 1)
    """

    _n_positional = 3
    _fields: ClassVar[dict[str, Any]] = {
        "sign": (float, 1),
        "p_list": (pole_array_t, ()),
        "g_list": (g_prod_t, ()),
    }


class ami_parms(Record):
    """The number of sums and the graph type.

    Parameters
    ----------
    N_INT_ : int, default 0
        How many frequencies are summed, counted from the first.
    E_REG_ : float, default 0
        libami's regulator. symami needs none, and gives the limit in which it vanishes.
    TYPE_ : int, default 0
        The graph type, from 0 to 12. With 1, 2, 7, 8, 9 or 12 the last frequency is bosonic. Only
        with 7 may that frequency be summed, and the result is then minus the sum, as in libami.
    int_type_, dispersion_ : int, optional
        Labels that neither libami nor symami reads, as are the fields ``N_EXT_`` and ``tol_``.

    Examples
    --------
    >>> parms = ami_parms(2, 0)
    >>> parms.N_INT_, parms.TYPE_
    (2, 0)
    """

    _n_positional = 5
    _fields: ClassVar[dict[str, Any]] = {
        "N_INT_": (index, 0),
        "E_REG_": (float, 0),
        "TYPE_": (index, 0),
        "int_type_": (index, 0),
        "dispersion_": (index, 0),
        "N_EXT_": (index, 1),
        "tol_": (float, 1e-12),
    }


def checked_graph_type(parms: ami_parms) -> int:
    """The graph type of ``parms``, which must be one of libami's."""
    if parms.TYPE_ not in GRAPH_TYPES:
        raise SymamiError(f"the graph type must be 0 to {GRAPH_TYPES[-1]}, not {parms.TYPE_}")
    return parms.TYPE_


class ami_vars(Record):
    """The point at which a sum is evaluated.

    Parameters
    ----------
    energy_ : iterable of complex, optional
        The **negated** energies, −ε.
    frequency_ : iterable of complex, optional
        All frequencies z = iν, the summed ones first. The values of those do not matter.
    BETA_ : float
        The inverse temperature. It must be positive by the time of ``evaluate``.
    prefactor : float, default 1
        A factor for the result.

    Attributes
    ----------
    gamma_ : float
        A label that neither libami nor symami reads. For ω + iΓ, put that into ``frequency_``.

    Examples
    --------
    >>> point = ami_vars([-4, 0.1, -1], [0, 0, 3j], 1.0)
    >>> point.frequency_[-1] = 0.5 + 0.1j
    >>> point.frequency_
    VectorComplex[0j, 0j, (0.5+0.1j)]
    """

    _n_positional = 4
    _fields: ClassVar[dict[str, Any]] = {
        "energy_": (VectorComplex, ()),
        "frequency_": (VectorComplex, ()),
        "BETA_": (float, 0),
        "prefactor": (float, 1),
        "gamma_": (float, 0),
    }


class terms(StdVector):
    """A sum as a list of terms, which ``construct(N_INT, R0, terms)`` fills.

    Parameters
    ----------
    items : iterable of term, optional
        The terms, which are copied.

    Examples
    --------
    >>> from symami.compat.pyami import AmiBase
    >>> bubble, found = g_prod_t([g_struct([1, 0], [1, 0]), g_struct([0, 1], [1, 1])]), terms()
    >>> AmiBase().construct(1, bubble, found)
    >>> [list(item.p_list[0].eps_) for item in found]
    [[-1, 0], [0, -1]]
    """

    _copy_item = term._copy


class Si_t(StdVector):
    """The signs of one sum, ``S[i]``."""

    _copy_item = VectorDouble


class Pi_t(StdVector):
    """The poles of one sum, ``P[i]``."""

    _copy_item = pole_array_t


class Ri_t(StdVector):
    """The products that are left after i sums, ``R[i]``."""

    _copy_item = g_prod_t


class S_t(VectorOfRows):
    """The array S: ``S[i][j][k]`` is the sign of the residue at the pole ``P[i][j][k]``.

    Parameters
    ----------
    items : iterable of lists of VectorDouble, optional
        One list per sum. Usually the array starts empty, and ``construct`` fills it.

    Examples
    --------
    >>> S_t([[[1, -1]]])[0]
    [VectorDouble[1.0, -1.0]]
    """

    _copy_item = Si_t


class P_t(VectorOfRows):
    """The array P: ``P[i][j]`` lists the poles of the product ``R[i][j]`` in frequency i.

    Parameters
    ----------
    items : iterable of lists of pole_array_t, optional
        One list per sum. Usually the array starts empty, and ``construct`` fills it.

    Examples
    --------
    >>> P_t([[[pole_struct([-1], [0])]]])[0][0][0].eps_
    VectorInt[-1]
    """

    _copy_item = Pi_t


class R_t(VectorOfRows):
    """The array R: ``R[i]`` lists the products of Green's functions that are left after i sums.

    Parameters
    ----------
    items : iterable of lists of g_prod_t, optional
        The summand, and one list per sum. Usually the array starts empty, and ``construct``
        fills it.

    Examples
    --------
    >>> from symami.compat.pyami import AmiBase
    >>> bubble = g_prod_t([g_struct([1, 0], [1, 0]), g_struct([0, 1], [1, 1])])
    >>> R, P, S = R_t(), P_t(), S_t()
    >>> AmiBase().construct(ami_parms(1, 0), bubble, R, P, S)
    >>> [len(products) for products in R]
    [1, 2]
    """

    _copy_item = Ri_t


class R_ref_t(StdVector):
    """A table of a factorisation, whose rows are lists of pairs ``(position, sign)``.

    Parameters
    ----------
    items : iterable of lists of pairs of int, optional
        The rows. Reading one gives a copy, so a row is changed by assigning to it.

    Examples
    --------
    >>> R_ref_t([[(0, 1), (2, -1)]])[0]
    [(0, 1), (2, -1)]
    """

    @staticmethod
    def _copy_item(row: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(index(position), index(sign)) for position, sign in row]

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return item if isinstance(index, slice) else item.copy()

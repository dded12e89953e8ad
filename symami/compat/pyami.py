"""Run scripts written for pyami, the Python module of libami, on symami.

A script needs only the import below. ``construct`` does the Matsubara sum

    T^N Σ…Σ Π 1/(alpha·frequency + epsilon·energy)

over the first N frequencies, and ``evaluate`` gives its value. Here, and nowhere else in symami,
the energies are negated. docs/libami.md lists what differs from pyami.

>>> import math
>>> import symami.compat.pyami as pyami
>>> ami, line, terms = pyami.AmiBase(), pyami.AmiBase.g_struct, pyami.terms()
>>> ami.construct(1, pyami.g_prod_t([line([1, 0], [1, 0]), line([0, 1], [1, 1])]), terms)
>>> point = pyami.AmiBase.ami_vars([-4, 0.1], [0, 2j * math.pi], 1.0)
>>> print(f"{ami.evaluate(pyami.AmiBase.ami_parms(1, 0, 1), terms, point):.6f}")
-0.036929+0.056593j
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from symami.compat import edited, structs
from symami.compat.containers import (
    Provenance,
    References,
    StdVector,
    VectorComplex,
    VectorDouble,
    VectorInt,
    set_origin,
    unedited_source,
)
from symami.compat.factorisation import factorise, regrouped
from symami.compat.results import Constructed
from symami.compat.structs import P_t, R_ref_t, R_t, S_t, g_prod_t, pole_array_t, terms
from symami.errors import SymamiError, warn

__all__ = [
    "AmiBase",
    "P_t",
    "R_ref_t",
    "R_t",
    "S_t",
    "VectorComplex",
    "VectorDouble",
    "VectorInt",
    "g_prod_t",
    "pole_array_t",
    "terms",
]

_ARRAYS = R_t, P_t, S_t
_TABLES = g_prod_t, R_ref_t, R_ref_t
_SWITCHES = {"bosonic_external", "drop_bosonic_diverge", "drop_der", "drop_matsubara_poles"}
"""The members of libami's C++ class that change a value. pyami does not let them be set either."""


class AmiBase:
    """The class whose methods do and evaluate sums. It holds no state.

    As in C++, `construct` and the two ``factorize`` methods fill their last arguments.

    Parameters
    ----------
    parms : ami_parms, optional
        Not used, as in libami: each call takes its own.

    Attributes
    ----------
    ami_parms, ami_vars, g_struct, pole_struct, term : type
        The structs, which pyami keeps inside this class.

    Examples
    --------
    The sum T Σ 1/(iν − ε) is f(ε), here at ε = 0.5 and β = 2.

    >>> ami, found = AmiBase(), terms()
    >>> ami.construct(1, g_prod_t([AmiBase.g_struct([1], [1])]), found)
    >>> value = ami.evaluate(AmiBase.ami_parms(1, 0), found, AmiBase.ami_vars([-0.5], [0], 2))
    >>> round(value.real, 6)
    0.268941
    """

    ami_parms = structs.ami_parms
    ami_vars = structs.ami_vars
    g_struct = structs.g_struct
    pole_struct = structs.pole_struct
    term = structs.term

    def __init__(self, parms: structs.ami_parms | None = None) -> None:
        pass

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _SWITCHES:
            raise AttributeError(f"{name} is a switch of libami's C++ class, and cannot be set")
        super().__setattr__(name, value)

    def construct(self, parms: structs.ami_parms | int, R0: g_prod_t, *outputs: Any) -> None:
        """Do the sums: ``construct(parms, R0, R, P, S)`` or ``construct(N_INT, R0, terms)``.

        Parameters
        ----------
        parms : ami_parms or int
            How many frequencies to sum, counted from the first.
        R0 : g_prod_t
            The summand.
        *outputs : R_t, P_t and S_t, or terms
            The containers for the result, which replaces what they hold.

        Raises
        ------
        TypeError
            If the outputs are of other types.
        SymamiError
            If the lines differ in length, or do not depend on every summed frequency.

        Examples
        --------
        >>> line = AmiBase.g_struct
        >>> bubble, found = g_prod_t([line([1, 0], [1, 0]), line([0, 1], [1, 1])]), terms()
        >>> AmiBase().construct(1, bubble, found)
        >>> len(found)
        2
        """
        if not (_are(outputs, *_ARRAYS) or _are(outputs, terms)):
            raise TypeError("construct takes (parms, R0, R_t, P_t, S_t) or (N_INT, R0, terms)")
        if not isinstance(parms, structs.ami_parms):
            parms = structs.ami_parms(parms)
        result = Constructed(R0, parms.N_INT_, structs.checked_graph_type(parms))
        if len(outputs) == 1:
            _refill(outputs, [result.terms], source=result)
        else:
            _refill(outputs, [result.products, result.poles, result.signs], source=result)

    def factorize_Rn(self, Rn: Sequence[g_prod_t], *outputs: Any) -> None:
        """List the distinct Green's functions: ``factorize_Rn(R[-1], unique_g, Rref, eval_list)``.

        Parameters
        ----------
        Rn : list of g_prod_t
            The products that are left after all sums.
        *outputs : g_prod_t, R_ref_t and R_ref_t
            ``unique_g`` receives the distinct lines. ``Rref[i]`` is a distinct product of them, as
            pairs (position in ``unique_g``, 1). ``eval_list[i]`` says which terms have that
            product, as pairs (position in ``Rn``, sign).

        Raises
        ------
        TypeError
            If the outputs are of other types.

        Examples
        --------
        >>> line = AmiBase.g_struct
        >>> products = [g_prod_t([line([1, -1], [0, 1])]), g_prod_t([line([-1, 1], [0, -1])])]
        >>> unique_g, Rref, eval_list = g_prod_t(), R_ref_t(), R_ref_t()
        >>> AmiBase().factorize_Rn(products, unique_g, Rref, eval_list)
        >>> len(unique_g), Rref[0], eval_list[0]
        (1, [(0, 1)], [(0, 1), (1, -1)])
        """
        key = None
        if isinstance(Rn, References) and (level := Rn._intact_vector()) is not None:
            result = unedited_source([level])
            key = result and result.key(Rn._index)
        _fill_tables(outputs, structs.Ri_t(Rn), key)

    def factorize_terms(self, ami_terms: terms, *outputs: Any) -> None:
        """The same for terms: ``factorize_terms(terms, unique_g, Rref, eval_list)``.

        Parameters
        ----------
        ami_terms : terms
            The terms of a sum.
        *outputs : g_prod_t, R_ref_t and R_ref_t
            As for `factorize_Rn`.

        Raises
        ------
        TypeError
            If the outputs are of other types.

        Examples
        --------
        Both terms of the bubble have the same denominator.

        >>> ami, line, found = AmiBase(), AmiBase.g_struct, terms()
        >>> ami.construct(1, g_prod_t([line([1, 0], [1, 0]), line([0, 1], [1, 1])]), found)
        >>> unique_g, Rref, eval_list = g_prod_t(), R_ref_t(), R_ref_t()
        >>> ami.factorize_terms(found, unique_g, Rref, eval_list)
        >>> len(found), len(unique_g)
        (2, 1)
        """
        result = unedited_source([ami_terms]) if isinstance(ami_terms, terms) else None
        as_they_are = terms(ami_terms)
        products = structs.Ri_t._lazy(lambda: (term.g_list for term in as_they_are))
        _fill_tables(outputs, products, result and result.key(result.n_sums))

    def evaluate(self, parms: structs.ami_parms, *arguments: Any) -> complex:
        """Give the value: ``evaluate(parms, R, P, S, vars)`` or ``evaluate(parms, terms, vars)``.

        Parameters
        ----------
        parms : ami_parms
            The graph type, which sets the statistics of the last frequency. With R, P and S, the
            value is that after ``parms.N_INT_`` sums.
        *arguments
            What `construct` has filled, and then the point as an ``ami_vars``. The three tables of
            a factorisation may follow. They bring no gain in speed.

        Returns
        -------
        complex
            The sum times ``vars.prefactor``, to a relative error of 1e-10.

        Raises
        ------
        TypeError
            If the arguments are of other types.
        SymamiError
            If the point has too few energies or frequencies, if β is not positive, or if terms that
            were picked or changed have no value by themselves.

        Examples
        --------
        With equal energies, the static bubble is f′(ε), which is −β/4 at ε = 0.

        >>> ami, line, found = AmiBase(), AmiBase.g_struct, terms()
        >>> ami.construct(1, g_prod_t([line([1, 0], [1, 0]), line([0, 1], [1, 1])]), found)
        >>> ami.evaluate(AmiBase.ami_parms(1, 0, 1), found, AmiBase.ami_vars([0, 0], [0, 0], 2))
        (-0.5+0j)
        """
        tables = arguments[-3:] if _are(arguments[-3:], *_TABLES) else ()
        containers = list(arguments[: len(arguments) - len(tables)])
        point: Any = containers.pop() if containers else None
        has_arrays = _are(containers, *_ARRAYS)
        if not (
            _are((parms, point), structs.ami_parms, structs.ami_vars)
            and (has_arrays or _are(containers, terms))
        ):
            raise TypeError("evaluate takes (parms, R, P, S, vars) or (parms, terms, vars)")
        graph_type = structs.checked_graph_type(parms)

        if result := unedited_source(containers):
            n_sums = parms.N_INT_ if has_arrays else result.n_sums
            if not tables or _leave_the_sum_as_it_is(tables, result, n_sums):
                numbers = _numbers(point, len(result.epsilon[0]), len(result.alpha[0]))
                return point.prefactor * result.value(n_sums, graph_type, *numbers)

        if has_arrays:
            R, P, S = containers
            listed = edited.terms_of_arrays(R, P, S, parms.N_INT_)
        else:
            listed = [edited.TermParts(t.sign, t.p_list, t.g_list) for t in containers[0]]
        if tables and all(tables):
            listed = list(regrouped(listed, *tables))
        if not listed:
            return 0j
        numbers = _numbers(point, *edited.widths(listed))
        return point.prefactor * edited.value_of_terms(listed, graph_type, *numbers)


def _are(values: Sequence[Any], *kinds: type) -> bool:
    return len(values) == len(kinds) and all(map(isinstance, values, kinds))


def _leave_the_sum_as_it_is(tables: Sequence[StdVector], result: Constructed, n_sums: int) -> bool:
    """Whether the tables of a factorisation hold the lines that ``result`` has after its sums."""
    key = result.key(n_sums)
    # Empty tables count as none, as in libami. Asking for the origin first keeps them lazy.
    if unedited_source(tables) == key or not all(tables):
        return True
    if not 0 <= n_sums <= result.n_sums:
        return False
    # Copies have no origin. They are compared once, and then given one.
    fresh = factorise(result.products()[n_sums])
    if any(table != expected for table, expected in zip(tables, fresh, strict=True)):
        return False
    origin = Provenance(key)
    for table in tables:
        set_origin(table, origin)
    return True


def _numbers(
    point: structs.ami_vars, n_energies: int, n_frequencies: int
) -> tuple[list[complex], list[complex], float]:
    """The energies with their textbook sign, the frequencies and β."""
    energies = _first(n_energies, point.energy_._items, "energy_")
    frequencies = _first(n_frequencies, point.frequency_._items, "frequency_")
    return [-energy for energy in energies], frequencies, point.BETA_


def _first(count: int, values: list[complex], name: str) -> list[complex]:
    if len(values) < count:
        raise SymamiError(f"{name} has {len(values)} entries, and the lines need {count}")
    if any(values[count:]):
        message = f"{name} has {len(values)} entries, and the lines use only the first {count}"
        warn(message)
    return values[:count]


def _refill(outputs: Sequence[StdVector], fills: Sequence[Callable[[], Any]], source: Any) -> None:
    origin = Provenance(source)
    for output, fill in zip(outputs, fills, strict=True):
        output._refill(fill, origin)


def _fill_tables(outputs: Sequence[Any], products: Iterable[g_prod_t], key: Any) -> None:
    """Factorise ``products`` when a table is first read. ``key`` names their sum, if known."""
    if not _are(outputs, *_TABLES):
        raise TypeError("a factorisation fills a g_prod_t and two R_ref_t")
    tables = cache(lambda: factorise(products))
    _refill(outputs, [lambda: tables()[0], lambda: tables()[1], lambda: tables()[2]], source=key)

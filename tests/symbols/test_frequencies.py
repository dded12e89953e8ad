import copy
import pickle

import pytest
import sympy as sp

from symami.errors import SymamiError
from symami.symbols.frequencies import bosonic, fermionic, is_bosonic


@pytest.mark.parametrize("name", ["z", "omega"])
def test_statistics_belong_to_the_symbol(name):
    symbols = [fermionic(name), bosonic(name), sp.Symbol(name)]
    assert len(set(symbols)) == 3
    for twins in (pickle.loads(pickle.dumps(symbols)), copy.deepcopy(symbols)):
        assert twins == symbols
        assert [is_bosonic(symbol) for symbol in twins] == [False, True, None]


def test_the_i_is_shown_and_is_raised_to_powers_too():
    assert sp.latex(fermionic("nu_1")) == r"i\nu_{1}"
    assert sp.latex(bosonic("Omega") ** 2) == r"\left(i\Omega\right)^{2}"
    assert sp.latex(bosonic("Omega") ** -2) == r"\frac{1}{\left(i\Omega\right)^{2}}"
    assert r"\left(i\Omega\right)" in sp.latex(bosonic("Omega") ** 2, parenthesize_super=False)
    assert str(bosonic("Omega") ** 2) == "Omega**2"
    assert sp.latex(fermionic("z") ** 2) == "z^{2}"
    assert sp.latex(fermionic("number")) == "number"
    assert sp.pretty(fermionic("omega") ** 2, use_unicode=True).split() == ["2", "(iω)"]


def test_frequencies_are_ordinary_arguments():
    w = fermionic("omega")
    assert sp.lambdify(w, w**2)(2j) == -4


@pytest.mark.parametrize("name", ["", 3, sp.Symbol("z")])
def test_bad_names(name):
    with pytest.raises(SymamiError, match="name"):
        fermionic(name)

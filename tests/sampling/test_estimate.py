"""How an estimate shows itself: as text, in a notebook, and as a plot."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from symami.errors import SymamiError
from symami.sampling.estimate import Estimate
from symami.sampling.tables import with_error


def sampled(value, real_error=0.03, imaginary_error=0.004):
    """Two replicas at value ± d have the standard error d."""
    value, step = np.asarray(value, complex), complex(real_error, imaginary_error)
    return Estimate(
        value=value,
        error=np.where(np.isnan(value), np.inf, abs(step)),
        complete=True,
        n_points=4096,
        replicas=np.array([value + step, value - step]),
        seed=0,
    )


def on_grid(value):
    estimate = sampled(value)
    return replace(estimate, error=np.zeros(np.shape(value)), replicas=estimate.value[None])


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-0.0123449, 0.000561, "-0.01234 ± 0.00056"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-1e-9, 0.02, "0.000 ± 0.020"),
        (1234.56, 21.2, "1235 ± 21"),
        (12345.6, 212, "(1.235 ± 0.021)e+04"),
        (1.23456e-7, 2.5e-10, "(1.2346 ± 0.0025)e-07"),
        (0, 3e-300, "(0.0 ± 3.0)e-300"),
        (1 / 3, 0, "0.3333333333"),
        (0.256, np.inf, "0.26 ± ∞"),
        (np.nan, np.inf, "NaN"),
    ],
)
def test_digits_follow_the_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("estimate", "phrases"),
    [
        (sampled(1.23456 - 0.5j), ["(1.235 ± 0.030) + (-0.5000 ± 0.0040) i", "4,096 points"]),
        (sampled(2, imaginary_error=0), ["2.000 ± 0.030"]),
        (on_grid(0.25 + 1j), ["(0.25) + (1) i", "Exact", "no sampling error"]),
        (replace(sampled(1), complete=False), ["Incomplete"]),
        (sampled(complex(np.nan, np.nan)), ["NaN"]),
        (sampled([1, np.nan, 3]), ["3.000 ± 0.030", "NaN in 1 of 3"]),
        (sampled(np.ones((50, 4, 4))), ["[0, 1, 0]", "⋮", "[49, 3, 3]", "(50, 4, 4)"]),
        (sampled([]), ["index"]),
    ],
)
def test_text_and_notebook_say_the_same(estimate, phrases):
    for shown in (repr(estimate), estimate._repr_html_()):
        assert [phrase for phrase in phrases if phrase not in shown] == []
        assert len(shown) < 1500


def test_an_error_from_rounding_is_shown_although_the_replicas_agree():
    estimate = replace(sampled(1 + 1j, 0, 0), error=np.float64(2**0.5 * 1e-13))
    assert repr(estimate).count("1.00000000000000 ± 0.00000000000010") == 2


def test_each_part_has_its_own_band(ax):
    x = np.array([2.0, 0, 1])
    assert sampled(x - 2j * x).plot(x, ax=ax) is ax
    for line, band, slope, error in zip(
        ax.lines, ax.collections, (1, -2), (0.03, 0.004), strict=True
    ):
        assert line.get_xydata().tolist() == [[at, slope * at] for at in (0, 1, 2)]
        across, up = band.get_paths()[0].vertices.T
        np.testing.assert_allclose(abs(up - slope * across), error)


@pytest.mark.parametrize("z", [[1 + 0.1j, 3 + 0.1j], [1j, 3j]])
def test_complex_frequencies_are_drawn_along_their_line(z, ax):
    (line,) = on_grid([5j, 6j]).plot(z, ax=ax, part="imag", c="red").lines
    assert line.get_xydata().tolist() == [[1, 5], [3, 6]]


@pytest.mark.parametrize(
    ("shape", "index", "curves"),
    [
        ((2, 3), (), [[0, 1, 2], [3, 4, 5]]),
        ((3, 2), (), [[0, 2, 4], [1, 3, 5]]),
        ((3, 2, 2), (), [[0, 4, 8], [3, 7, 11]]),
        ((3, 2, 2), np.s_[:, 0, 1], [[1, 5, 9]]),
        ((3, 3), 1, [[3, 4, 5]]),
    ],
)
def test_paths_and_matrices(shape, index, curves, ax):
    estimate = sampled(np.arange(np.prod(shape)).reshape(shape))
    estimate.plot([0, 1, 2], ax=ax, part="real", index=index)
    assert [line.get_ydata().tolist() for line in ax.lines] == curves


def test_an_interrupted_run_and_a_lone_value_are_not_hidden(ax):
    with pytest.warns(UserWarning, match="interrupted"):
        replace(sampled([1, np.nan, 3, 4]), complete=False).plot(range(4), ax=ax, part="real")
    assert ax.containers[0].lines[0].get_xydata().tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("shape", "x", "options", "message"),
    [
        ((), [1], {}, "single number"),
        ((3,), [1, 2], {}, "x has 2 entries"),
        ((2, 2), [1, 2], {}, "several axes"),
        ((11, 2), [1, 2], {}, "11 curves"),
        ((2,), ["a", "b"], {}, "finite numbers"),
        ((2,), [1 + 1j, 2 + 2j], {}, "x.real or x.imag"),
        ((2,), [1, 2], {"part": "abs"}, "part must be"),
        ((2,), [1, 2], {"index": (0, 0)}, "index does not fit"),
    ],
)
def test_what_makes_no_plot_is_refused(shape, x, options, message):
    with pytest.raises(SymamiError, match=message):
        sampled(np.ones(shape)).plot(x, **options)


def test_without_matplotlib_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install"):
        sampled([1, 2]).plot([0, 1])

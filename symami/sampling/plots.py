"""Draw the real and imaginary parts of an estimate as curves with error bands."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symami.errors import SymamiError
from symami.extras import require
from symami.sampling.array_types import Floats
from symami.sampling.tables import Component

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CURVES = 10
"""Matplotlib has ten colours by default, and more curves could not be told apart."""
BAND_OPACITY = 0.25

Index = tuple[int | slice, ...]


def plot(
    components: list[Component],
    x: ArrayLike,
    ax: "Axes | None",
    label: str | None,
    style: Mapping[str, Any],
) -> "Axes":
    """Draw each curve of each component against ``x``, on ``ax`` or in a new figure."""
    abscissa = _abscissa(x)
    curves = _curves(components[0].value.shape, len(abscissa))
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").figure(layout="constrained").add_subplot()
    options = require("matplotlib.cbook", "plot").normalize_kwargs(
        dict(style), require("matplotlib.lines", "plot").Line2D
    )
    # Colours tell the parts apart, unless they are needed for the curves or the user chose one.
    share_colour = len(curves) > 1 or "color" in options
    order = np.argsort(abscissa, kind="stable")
    abscissa = abscissa[order]
    for curve in curves:
        look: dict[str, Any] = {}
        for component in components:
            value, error = component.value[curve][order], component.error[curve][order]
            words = [component.name, label, _index_text(curve) if len(curves) > 1 else None]
            name = " ".join(word for word in words if word)
            (line,) = ax.plot(abscissa, value, label=name, **(look | options))
            _draw_band(ax, abscissa, value, error, line.get_color())
            if share_colour:
                look = {"color": line.get_color(), "linestyle": "--"}
    ax.legend()
    return ax


def _draw_band(ax: "Axes", x: Floats, value: Floats, error: Floats, colour: Any) -> None:
    error = np.where(np.isfinite(error), error, np.nan)
    ax.fill_between(x, value - error, value + error, color=colour, alpha=BAND_OPACITY, linewidth=0)
    # A value with no neighbour makes neither a line nor a band, and would not be seen.
    shown = np.pad(np.isfinite(value), 1)
    alone = shown[1:-1] & ~shown[:-2] & ~shown[2:]
    if alone.any():
        ax.errorbar(x[alone], value[alone], error[alone], fmt=".", color=colour)


def _abscissa(x: ArrayLike) -> Floats:
    """``x`` as real numbers: ω for the frequencies ω + iη, and ν for iν."""
    points = np.asarray(x)
    if points.dtype.kind not in "iufc" or points.ndim != 1 or not np.isfinite(points).all():
        raise SymamiError(
            "x must be a one-dimensional array of finite numbers, such as the frequencies, "
            "or the distances along a path"
        )
    if not points.real.any():
        return points.imag.astype(float)
    if np.ptp(points.imag) > 0:
        raise SymamiError("x varies in both its real and its imaginary part: pass x.real or x.imag")
    return points.real.astype(float)


def _curves(shape: tuple[int, ...], length: int) -> list[Index]:
    """The index of each curve of ``length`` values in an array of this shape."""
    if not shape:
        raise SymamiError("a single number makes no curve: plot needs several z or several k")
    choose = "choose a curve with index=, as in index=0 or index=np.s_[:, 0, 1]"
    axes = [axis for axis, size in enumerate(shape) if size == length]
    if not axes:
        raise SymamiError(f"x has {length} entries, but the values have the shape {shape}")
    curves: list[Index]
    if len(shape) == 3 and axes[0] == 0 and shape[1] == shape[2]:  # orbital matrices
        curves = [(slice(None), orbital, orbital) for orbital in range(shape[1])]
    elif len(axes) > 1 and length > 1:
        raise SymamiError(f"x fits several axes of the shape {shape}: {choose}")
    else:
        axis = axes[0]
        others = np.ndindex(*shape[:axis], *shape[axis + 1 :])
        curves = [(*other[:axis], slice(None), *other[axis:]) for other in others]
    if len(curves) > MAX_CURVES:
        raise SymamiError(
            f"the shape {shape} makes {len(curves)} curves, and the limit is {MAX_CURVES}: {choose}"
        )
    return curves


def _index_text(index: Index) -> str:
    return f"[{', '.join(':' if isinstance(entry, slice) else str(entry) for entry in index)}]"

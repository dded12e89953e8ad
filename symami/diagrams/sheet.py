"""This module draws a list of diagrams as one sheet."""

from collections.abc import Iterable
from math import isqrt
from typing import TYPE_CHECKING

from symami.diagrams import drawing
from symami.diagrams.diagram import Diagram, diagram_list
from symami.diagrams.options import whole_number
from symami.errors import SymamiError
from symami.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_DIAGRAMS = 1000
"""So many diagrams make a poster, and take minutes to lay out."""
USUAL_COLUMNS = 3
"""With more diagrams in a row, a notebook would shrink the labels too far."""


def draw(
    diagrams: Diagram | Iterable[Diagram],
    *,
    ax: "Axes | None" = None,
    labels: bool = False,
    columns: int | None = None,
    titles: bool = True,
) -> "Axes":
    """Draw diagrams as one sheet with Matplotlib, row by row and all at the same scale.

    Parameters
    ----------
    diagrams : Diagram or iterable of Diagram
        At most 1,000 of them.
    ax : matplotlib.axes.Axes, optional
        Where to draw the whole sheet. By default, a new figure is made to fit.
    labels : bool, default False
        Whether each fermion line shows which energy of `Diagram.integrand` it has.
    columns : int, optional
        The number of diagrams in a row. The default is 3, and more from 32 diagrams on.
    titles : bool, default True
        Whether each diagram shows its index in the list and its `Diagram.prefactor`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the sheet. ``ax.figure.savefig("sheet.pdf")`` saves it.

    Raises
    ------
    SymamiError
        If there is no diagram, or something else is among them.
    TooLargeError
        If there are more than 1,000 diagrams.
    ImportError
        If Matplotlib, which comes with the extra ``plot``, is not installed.

    Examples
    --------
    >>> import symami as sa
    >>> from matplotlib.figure import Figure
    >>> diagrams = sa.diagrams.self_energy(2, interaction="general", skeleton=True)
    >>> ax = sa.diagrams.draw(diagrams, ax=Figure().add_subplot())
    >>> [title.get_text() for title in ax.texts]
    ['[0]  prefactor $-2$', '[1]  prefactor $+1$']
    """
    listed = diagram_list(diagrams, MAX_DIAGRAMS, "draw a slice, such as diagrams[:30]")
    if not listed:
        raise SymamiError("diagrams is empty, so there is nothing to draw")
    if columns is None:
        # A long list gets about twice as many rows as columns.
        columns = max(USUAL_COLUMNS, isqrt(len(listed) // 2))
    columns = whole_number(columns, "columns", least=1)
    require("matplotlib", "plot")  # before the layout, which takes a while
    headings = [_title(index, diagram) for index, diagram in enumerate(listed)] if titles else []
    return drawing.draw([diagram._picture(labels) for diagram in listed], ax, headings, columns)


def _title(index: int, diagram: Diagram) -> str:
    sign = "+" if diagram.prefactor > 0 else ""
    return f"[{index}]  prefactor ${sign}{diagram.prefactor}$"

"""This module paints pictures of diagrams with Matplotlib, in a grid and all at the same scale."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from symami.diagrams import style
from symami.diagrams.layout import Positions
from symami.diagrams.picture import Picture, disc, solid_line, wavy_line
from symami.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DOTS_PER_INCH = 110
# These lengths are in the units of the layout.
MARGIN = 0.25
TITLE_HEIGHT, TITLE_WIDTH_PER_LETTER = 0.3, 0.12


def draw(
    pictures: Sequence[Picture], ax: "Axes | None", titles: Sequence[str] = (), columns: int = 1
) -> "Axes":
    """Draw ``pictures`` row by row under their ``titles``, on ``ax`` or in a new figure."""
    shifts, title_places, size = _grid(pictures, titles, columns)
    if ax is None:
        ax = _fitting_axes(require("matplotlib.pyplot", "plot").figure(), size)
    ax.set(xlim=(0, size.real), ylim=(-size.imag, 0), aspect="equal")
    ax.set_axis_off()
    # Text and lines are sized in points. On small axes they must shrink, or they would overlap.
    pixels = ax.get_window_extent()
    inches_per_unit = min(pixels.width / size.real, pixels.height / size.imag) / ax.figure.dpi
    zoom = min(1, inches_per_unit / style.INCHES_PER_UNIT)
    for picture, shift in zip(pictures, shifts, strict=True):
        _paint(ax, picture, shift, zoom)
    for title, place in zip(titles, title_places, strict=False):
        _write(ax, title, place, zoom)
    return ax


def png(picture: Picture) -> bytes:
    """The picture as an image file. It stays clear of pyplot, which would show it a second time."""
    figure = require("matplotlib.figure", "plot").Figure()
    _, _, size = _grid([picture], (), columns=1)
    draw([picture], _fitting_axes(figure, size))
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
    return image.getvalue()


def _fitting_axes(figure: "Figure", size: complex) -> "Axes":
    """Axes that fill ``figure``, which is sized so that all diagrams have the same scale."""
    figure.set_size_inches(style.INCHES_PER_UNIT * size.real, style.INCHES_PER_UNIT * size.imag)
    return figure.add_axes((0, 0, 1, 1))


def _grid(
    pictures: Sequence[Picture], titles: Sequence[str], columns: int
) -> tuple[list[complex], list[complex], complex]:
    """The shift of each picture, the centre of its title, and the size of the whole grid.

    The grid starts at 0, and grows to the right and downwards.
    """
    lows, highs = np.array([picture.bounds() for picture in pictures]).T
    title_height = TITLE_HEIGHT if titles else 0
    title_width = TITLE_WIDTH_PER_LETTER * max(map(len, titles), default=0)
    width = max((highs - lows).real.max(), title_width) + 2 * MARGIN
    shifts, title_places, depth = [], [], 0.0
    for start in range(0, len(pictures), columns):
        row = slice(start, start + columns)
        for column, (low, high) in enumerate(zip(lows[row], highs[row], strict=True)):
            middle, top = (column + 0.5) * width, -depth - MARGIN
            title_places.append(complex(middle, top - title_height / 3))
            shifts.append(complex(middle - (low + high).real / 2, top - title_height - high.imag))
        depth += (highs[row] - lows[row]).imag.max() + title_height + 2 * MARGIN
    return shifts, title_places, complex(min(columns, len(pictures)) * width, depth)


def _paint(ax: "Axes", picture: Picture, shift: complex, zoom: float) -> None:
    ink = require("matplotlib", "plot").rcParams["text.color"]

    def stroke(line: Positions, colour: str, width: float) -> None:
        ax.plot((line + shift).real, (line + shift).imag, color=colour, linewidth=zoom * width)

    def fill(shape: Positions, colour: str) -> None:
        ax.fill((shape + shift).real, (shape + shift).imag, color=colour, linewidth=0, zorder=3)

    for arc in picture.interactions:
        stroke(wavy_line(arc), style.INTERACTION_COLOUR, style.INTERACTION_WIDTH)
    for arc in picture.fermions:
        stroke(solid_line(arc), ink, style.FERMION_WIDTH)
    for arrow in picture.arrows:
        fill(arrow, ink)
    for centre in picture.vertices:
        fill(disc(centre, style.VERTEX_RADIUS), ink)
    for centre in picture.counterterms:
        fill(disc(centre, style.COUNTERTERM_RADIUS), style.COUNTERTERM_COLOUR)
    for caption in picture.captions:
        _write(ax, caption.text, caption.centre + shift, zoom)


def _write(ax: "Axes", text: str, centre: complex, zoom: float) -> None:
    size = zoom * style.FONT_SIZE
    ax.text(centre.real, centre.imag, text, ha="center", va="center", fontsize=size)

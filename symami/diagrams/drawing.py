"""This module paints a diagram with Matplotlib, along the arcs that `layout` has chosen.

A fermion is a solid line with an arrow, an interaction a wavy line, a vertex a small dot, and a
counterterm a larger red one. Points are complex numbers, and lengths are in the units of the
layout, in which neighbouring vertices are about 1 apart. The constants are chosen by eye.
"""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from symami.diagrams.layout import Arc, Points, arrange, trace
from symami.diagrams.topology import FERMION, Edge, find_legs
from symami.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INTERACTION_COLOUR = "#1f6fb4"
COUNTERTERM_COLOUR = "#c8372d"
INCHES_PER_UNIT = 0.65
DOTS_PER_INCH = 110
FERMION_WIDTH, INTERACTION_WIDTH, FONT_SIZE = 1.4, 1.1, 9  # in points
VERTEX_RADIUS, COUNTERTERM_RADIUS = 0.045, 0.075
WAVELENGTH, AMPLITUDE = 0.2, 0.045
LABEL_DISTANCE = 0.22
MARGIN, EXTRA_MARGIN_FOR_LABELS = 0.3, 0.1
ENOUGH_ROOM = 0.2
"""An arrow or a label that is this far from all other lines gains nothing by moving further."""
POINTS_PER_ARC, POINTS_PER_WAVE, POINTS_PER_DISC = 60, 16, 24
"""Enough for the curves to look smooth."""
_ARROW_PLACES = np.array([0.5, 0.3, 0.7])
"""The fractions of a line at which its arrow may sit, the best first."""
_ARROW = np.array([0.12, -0.09 + 0.07j, -0.09 - 0.07j])
"""The corners of the arrow on a line that runs along the real axis."""
_DISC = np.exp(2j * np.pi * np.arange(POINTS_PER_DISC) / POINTS_PER_DISC)


def draw(edges: Sequence[Edge], names: Mapping[int, str], ax: "Axes | None") -> "Axes":
    """Draw ``edges``, with ``names`` beside those that have one, on ``ax`` or in a new figure."""
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").figure().add_axes((0, 0, 1, 1))
        _paint(ax, edges, names)
        _fit_figure(ax)
    else:
        _paint(ax, edges, names)
    return ax


def png(edges: Sequence[Edge]) -> bytes:
    """The picture as an image file. It stays clear of pyplot, which would show it a second time."""
    figure = require("matplotlib.figure", "plot").Figure()
    _fit_figure(draw(edges, {}, figure.add_axes((0, 0, 1, 1))))
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
    return image.getvalue()


def _fit_figure(ax: "Axes") -> None:
    """Size the figure so that all diagrams come out at the same scale."""
    width, height = INCHES_PER_UNIT * np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    ax.figure.figure.set_size_inches(width, height)


def _paint(ax: "Axes", edges: Sequence[Edge], names: Mapping[int, str]) -> None:
    ink = require("matplotlib", "plot").rcParams["text.color"]
    arcs = arrange(edges)
    outlines = np.array([trace(arc, np.linspace(0, 1, POINTS_PER_ARC)) for arc in arcs])
    incoming, outgoing = find_legs(edges) or (None, None)

    def fill(outline: Points, colour: str) -> None:
        ax.fill(outline.real, outline.imag, color=colour, linewidth=0, zorder=3)

    for row, (edge, arc) in enumerate(zip(edges, arcs, strict=True)):
        if edge.statistics == FERMION:
            ax.plot(outlines[row].real, outlines[row].imag, color=ink, linewidth=FERMION_WIDTH)
            others = np.delete(outlines, row, axis=0).ravel()
            # Counterterms take the places that the arrow leaves.
            fractions = np.linspace(0, 1, edge.dots + 3)[1:-1] if edge.dots else _ARROW_PLACES
            places, directions = _points_and_tangents(arc, fractions)
            arrow = _clearest(places, others)
            fill(places[arrow] + directions[arrow] * _ARROW, ink)
            for place in np.delete(places, arrow)[: edge.dots]:
                fill(place + COUNTERTERM_RADIUS * _DISC, COUNTERTERM_COLOUR)
            if row in names:
                outwards = directions[arrow] * LABEL_DISTANCE * (1j if arc.bend > 0 else -1j)
                spots = places[arrow] + np.array([outwards, -outwards])
                spot = spots[_clearest(spots, others)]
                ax.text(
                    spot.real, spot.imag, names[row], ha="center", va="center", fontsize=FONT_SIZE
                )
        else:
            curve = _wave(arc)
            ax.plot(
                curve.real,
                curve.imag,
                color=INTERACTION_COLOUR,
                linewidth=INTERACTION_WIDTH,
                zorder=1,
            )
        if row != incoming:
            fill(arc.start + VERTEX_RADIUS * _DISC, ink)
        if row != outgoing:
            fill(arc.end + VERTEX_RADIUS * _DISC, ink)

    margin = MARGIN + (EXTRA_MARGIN_FOR_LABELS if names else 0)
    ax.set_xlim(outlines.real.min() - margin, outlines.real.max() + margin)
    ax.set_ylim(outlines.imag.min() - margin, outlines.imag.max() + margin)
    ax.set_aspect("equal")
    ax.set_axis_off()


def _clearest(places: Points, obstacles: Points) -> int:
    """The first of ``places`` with enough room around it, or else the one with the most."""
    room = abs(places[:, None] - obstacles).min(axis=1)
    return int(np.argmax(np.minimum(room, ENOUGH_ROOM)))


def _points_and_tangents(arc: Arc, fractions: np.ndarray) -> tuple[Points, Points]:
    """The points at the given fractions of an arc's length, and the unit tangent at each."""
    heading = np.angle(arc.end - arc.start) + arc.bend * (1 - 2 * fractions)
    return trace(arc, fractions), np.exp(1j * heading)


def _wave(arc: Arc) -> Points:
    """The points of a wavy line along an arc, with a whole number of waves."""
    length = abs(arc.end - arc.start) / np.sinc(arc.bend / np.pi)
    n_waves = max(2, round(length / WAVELENGTH))
    fractions = np.linspace(0, 1, POINTS_PER_WAVE * n_waves + 1)
    points, directions = _points_and_tangents(arc, fractions)
    return points + 1j * directions * AMPLITUDE * np.sin(2 * np.pi * n_waves * fractions)

"""This module turns the arcs of `layout` into a `Picture`, which `drawing` and `tikz` only copy.

A fermion is a solid line with an arrow, an interaction a wavy line, a vertex a small dot, and a
counterterm a larger red one. Points are complex numbers, and lengths are in the units of the
layout, in which neighbouring vertices are about 1 apart. The constants are chosen by eye.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symami.diagrams import style
from symami.diagrams.captions import Caption, corners, place_captions
from symami.diagrams.layout import Arc, Positions, length, tangents, trace
from symami.diagrams.topology import FERMION, Edge, find_legs

WAVELENGTH, AMPLITUDE = 0.2, 0.045
ENOUGH_ROOM = 0.2
"""An arrow that is this far from all other lines gains nothing by moving further."""
ENLARGEMENTS = 1.2 ** np.arange(8)
"""A diagram is enlarged by the first of these that gives room to its captions and counterterms."""
COUNTERTERM_SPACING = 0.2
"""The length of line that keeps a counterterm clear of the next one, and of the arrow."""
STEP = 0.03
"""The distance of the points along a fermion line: less than the gap that a caption keeps."""
POINTS_PER_WAVE, POINTS_PER_DISC = 16, 24
"""Enough for the curves to look smooth."""
_ARROW_PLACES = np.array([0.5, 0.3, 0.7])
"""The fractions of a line at which its arrow may sit, the best first."""
_ARROW = np.array([0.12, -0.09 + 0.07j, -0.09 - 0.07j])
"""The corners of the arrow on a line that runs along the real axis."""
_DISC = np.exp(2j * np.pi * np.arange(POINTS_PER_DISC) / POINTS_PER_DISC)


class Picture(NamedTuple):
    """All that is seen of a diagram. An arrow is given by its corners, and a dot by its centre."""

    fermions: list[Arc]
    interactions: list[Arc]
    arrows: list[Positions]
    vertices: list[complex]
    counterterms: list[complex]
    captions: list[Caption]

    def ink(self) -> Positions:
        """Points that cover the lines, and the outlines of the arrows and dots."""
        return np.concatenate(
            [
                *map(solid_line, self.fermions),
                *map(wavy_line, self.interactions),
                *(np.linspace(x, np.roll(x, 1), POINTS_PER_DISC).ravel() for x in self.arrows),
                *(disc(centre, style.VERTEX_RADIUS) for centre in self.vertices),
                *(disc(centre, style.COUNTERTERM_RADIUS) for centre in self.counterterms),
            ]
        )

    def bounds(self) -> tuple[complex, complex]:
        """The lower left and the upper right corner of a box around the picture."""
        points = np.concatenate([self.ink(), *map(corners, self.captions)])
        x, y = points.real, points.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())


def compose(edges: Sequence[Edge], layout: Sequence[Arc], energies: Mapping[int, int]) -> Picture:
    """The picture of ``edges``, with the caption ε_i beside each row that has an energy i."""
    fermion_rows = [row for row, edge in enumerate(edges) if edge.statistics == FERMION]
    for scale in ENLARGEMENTS:
        arcs = [Arc(scale * arc.start, scale * arc.end, arc.bend) for arc in layout]
        picture = _without_captions(edges, arcs)
        lines = {row: solid_line(arcs[row]) for row in fermion_rows}
        captions, all_fit = place_captions(energies, arcs, lines, picture.ink())
        spacing = min(length(arcs[row]) / (edges[row].dots + 2) for row in fermion_rows)
        if all_fit and spacing >= COUNTERTERM_SPACING:
            break
    return picture._replace(captions=captions)


def solid_line(arc: Arc) -> Positions:
    """Points along an arc, at most `STEP` apart."""
    return trace(arc, np.linspace(0, 1, int(length(arc) / STEP) + 2))


def wavy_line(arc: Arc, points_per_wave: int = POINTS_PER_WAVE) -> Positions:
    """The points of a wavy line along an arc, with a whole number of waves."""
    n_waves = max(2, round(length(arc) / WAVELENGTH))
    fractions = np.linspace(0, 1, points_per_wave * n_waves + 1)
    heights = AMPLITUDE * np.sin(2 * np.pi * n_waves * fractions)
    return trace(arc, fractions) + 1j * tangents(arc, fractions) * heights


def disc(centre: complex, radius: float) -> Positions:
    """The outline of a dot."""
    return centre + radius * _DISC


def _without_captions(edges: Sequence[Edge], arcs: list[Arc]) -> Picture:
    picture = Picture([], [], [], _vertices(edges, arcs), [], [])
    outlines = [solid_line(arc) for arc in arcs]
    for row, (edge, arc) in enumerate(zip(edges, arcs, strict=True)):
        if edge.statistics != FERMION:
            picture.interactions.append(arc)
            continue
        picture.fermions.append(arc)
        # Counterterms take the places that the arrow leaves.
        fractions = np.linspace(0, 1, edge.dots + 3)[1:-1] if edge.dots else _ARROW_PLACES
        places = trace(arc, fractions)
        arrow = _clearest(places, np.concatenate(outlines[:row] + outlines[row + 1 :]))
        picture.arrows.append(places[arrow] + tangents(arc, fractions)[arrow] * _ARROW)
        picture.counterterms.extend(np.delete(places, arrow)[: edge.dots])
    return picture


def _vertices(edges: Sequence[Edge], arcs: list[Arc]) -> list[complex]:
    """Where the lines meet. The outer ends of the legs are no vertices."""
    position = {}
    for edge, arc in zip(edges, arcs, strict=True):
        position[edge.source], position[edge.target] = arc.start, arc.end
    if legs := find_legs(edges):
        del position[edges[legs.incoming].source], position[edges[legs.outgoing].target]
    return list(position.values())


def _clearest(places: Positions, obstacles: Positions) -> int:
    """The first of ``places`` with enough room around it, or else the one with the most."""
    room = abs(places[:, None] - obstacles).min(axis=1)
    return int(np.argmax(np.minimum(room, ENOUGH_ROOM)))

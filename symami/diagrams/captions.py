"""This module finds a free spot for the caption ε_i of each fermion line.

A caption is a box that may sit at many spots along either side of its line. A spot is free if the
box keeps a gap to all ink and to the other captions, and is clearly nearer to its own fermion line
than to any other. The line with the fewest free spots chooses first, and takes the free spot
nearest to its middle. Lengths are in the units of the layout.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.diagrams.layout import Arc, Positions, tangents, trace

HEIGHT, LETTER_WIDTH, DIGIT_WIDTH = 0.23, 0.11, 0.09
"""The box of a caption holds it at 9 points, in the fonts of both Matplotlib and LaTeX."""
GAP = 0.04
DISTANCES = np.array([0.09, 0.13, 0.17])
"""From a line to the box. The larger ones clear an arrow or a counterterm."""
FRACTIONS = 0.5 + 0.05 * np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -5, 5, -6, 6, -7, 7])
"""The places along a line, from its middle outwards."""
HEAD_START = 0.13
"""How much nearer a caption must be to its own line than to any other fermion line."""


class Caption(NamedTuple):
    """A formula in LaTeX, and its box, whose upper right corner is ``centre + half_diagonal``."""

    text: str
    centre: complex
    half_diagonal: complex


def corners(caption: Caption) -> Positions:
    """The lower left and the upper right corner of the box."""
    return caption.centre + caption.half_diagonal * np.array([-1, 1])


def place_captions(
    energies: Mapping[int, int], arcs: list[Arc], fermions: Mapping[int, Positions], ink: Positions
) -> tuple[list[Caption], bool]:
    """A caption for each row of ``energies``, and whether all of them found a free spot.

    ``fermions`` holds points along the fermion line of each row, and ``ink`` all that is drawn.
    """
    half_diagonal, spots, room = {}, {}, {}
    for row, energy in energies.items():
        half_diagonal[row] = complex(LETTER_WIDTH + DIGIT_WIDTH * len(str(energy)), HEIGHT) / 2
        spots[row] = _spots(arcs[row], half_diagonal[row])
        # The room of a spot is what it has to spare. It is negative if the spot is not free.
        room[row] = np.minimum(
            _gap(spots[row], half_diagonal[row], ink) - GAP,
            _lead_over_other_lines(spots[row], row, fermions) - HEAD_START,
        )

    captions, all_fit = {}, True
    while room:
        row = min(room, key=lambda waiting: np.count_nonzero(room[waiting] >= 0))
        own_room = room.pop(row)
        best = np.argmax(np.minimum(own_room, 0))  # the first free spot, or else the least crowded
        all_fit &= bool(own_room[best] >= 0)
        centre = spots[row][best]
        captions[row] = Caption(rf"$\epsilon_{{{energies[row]}}}$", centre, half_diagonal[row])
        for other in room:
            gap = _gap(spots[other], half_diagonal[other] + half_diagonal[row], np.array([centre]))
            room[other] = np.minimum(room[other], gap - GAP)
    return [captions[row] for row in energies], all_fit


def _spots(arc: Arc, half_diagonal: complex) -> Positions:
    """The centres that a box may have beside an arc, the best first: the outer side leads."""
    sides = np.array([1j, -1j]) if arc.bend > 0 else np.array([-1j, 1j])
    # The axes are: the place along the line, the side, the distance.
    normal = tangents(arc, FRACTIONS)[:, None, None] * sides[:, None]
    reach = abs(normal.real) * half_diagonal.real + abs(normal.imag) * half_diagonal.imag
    return (trace(arc, FRACTIONS)[:, None, None] + normal * (reach + DISTANCES)).ravel()


def _gap(centres: Positions, half_diagonal: complex, points: Positions) -> NDArray[np.float64]:
    """By how much the box at each of ``centres`` could grow before it holds one of ``points``."""
    across = abs(centres.real[:, None] - points.real) - half_diagonal.real
    up = abs(centres.imag[:, None] - points.imag) - half_diagonal.imag
    return np.maximum(across, up).min(axis=1)


def _lead_over_other_lines(
    centres: Positions, row: int, fermions: Mapping[int, Positions]
) -> NDArray[np.float64]:
    """How much nearer each of ``centres`` is to the line ``row`` than to any other."""
    distance = {key: abs(centres[:, None] - line).min(axis=1) for key, line in fermions.items()}
    own = distance.pop(row)
    return np.min(list(distance.values()), axis=0, initial=np.inf) - own

"""Make combinations of imaginary frequencies that are zero but for rounding exactly zero."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symami.algebra.forms import Vector
from symami.numeric.points import Array

ROUNDINGS = 16
"""A combination counts as zero within this many roundings of the frequencies in it."""


def combinations(frequency_sums: Sequence[Vector]) -> Array:
    return np.array([form for form in frequency_sums if np.count_nonzero(form) > 1], int)


def snap(re: Array, im: Array, forms: Array, rounding: Any = 2.0**-53) -> Array:
    """The imaginary parts, moved by a few roundings. Each row holds the frequencies of a point."""
    reach = abs(im) @ abs(forms).T
    vanishing = (abs(im @ forms.T) < ROUNDINGS * rounding * reach) & (re @ forms.T == 0)
    rows = np.flatnonzero(vanishing.any(axis=1))
    if not len(rows):
        return im
    im = im.copy()
    patterns, members = np.unique(vanishing[rows], axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        involved = np.flatnonzero(forms[pattern].any(axis=0))
        relations = tuple(map(tuple, forms[pattern][:, involved].tolist()))
        free, solution, denominator = _solve(relations)
        cells = np.ix_(rows[members.ravel() == index], involved)
        if im.dtype == object:
            im[cells] = im[cells][:, free] @ solution / denominator
        else:  # on a common grid, the sums are exact
            grid = 2 * np.spacing(abs(im[cells]).max(axis=1, keepdims=True))
            im[cells] = (
                np.rint(im[cells][:, free] / (grid * denominator)).astype(int) @ solution * grid
            )
    return im


@lru_cache(1024)
def _solve(relations: tuple[Vector, ...]) -> tuple[list[int], Array, int]:
    """The free frequencies, and all frequencies in terms of them, over a common denominator."""
    matrix = sp.Matrix(relations)
    pivots = matrix.rref()[1]
    free = [column for column in range(matrix.cols) if column not in pivots]
    basis = matrix.nullspace()
    denominator = int(sp.ilcm(1, 1, *(entry.q for vector in basis for entry in vector)))
    solution = [[int(entry * denominator) for entry in vector] for vector in basis]
    return free, np.array(solution, int).reshape(len(free), matrix.cols), denominator

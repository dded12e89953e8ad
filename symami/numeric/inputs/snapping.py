"""Make combinations of imaginary frequencies that are zero but for rounding exactly zero.

At coinciding energies a sum has a static term, such as β·δ(ν₁ + ν₂ − ν₃), which is there only if
the combination vanishes exactly. Rounded Matsubara frequencies miss that by a few roundings. So a
combination Σ cⱼzⱼ that the sum depends on counts as zero if its real part is zero and

    |Σ cⱼνⱼ| < ROUNDINGS · Σ |cⱼνⱼ|·uⱼ,

where uⱼ is the roundoff of the type in which zⱼ = ωⱼ + iνⱼ came. All such relations of a point are
then solved together, for some of the νⱼ in terms of the others. Frequencies that obey
them exactly stay as they are.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symami.algebra.forms import Vector
from symami.numeric.points import DOUBLE_BITS, Array

ROUNDINGS = 16
"""Allows for the few operations, such as (2n + 1)·π/β, that made each frequency."""
_SINGLE_BITS = 24
COARSE_BITS = 44
"""Frequencies cut to this many bits of the largest add exactly, and so do the parts cut off."""


def combinations(frequency_sums: Sequence[Vector]) -> Array:
    """The coefficients cⱼ of the sums that hold more than one frequency, a row for each."""
    return np.array([form for form in frequency_sums if np.count_nonzero(form) > 1], np.int64)


def roundoff_bits(frequencies: Sequence[Array], mpmath_bits: int) -> Array:
    """−log₂ uⱼ for each frequency. Long doubles count as doubles, as ``numpy.pi`` is one."""
    bits = {"F": _SINGLE_BITS, "O": mpmath_bits}  # by NumPy's codes for complex64 and for objects
    return np.array([bits.get(z.dtype.char, DOUBLE_BITS) for z in frequencies])


def snap_doubles(frequencies: Array, forms: Array, bits: Array) -> Array:
    """Complex doubles, with the frequencies of a point on the last axis, after snapping."""
    z = frequencies.reshape(-1, frequencies.shape[-1]).copy()
    z.imag = snap(z.real, z.imag, forms, 0.5**bits)
    return z.reshape(frequencies.shape)


def snap(re: Array, im: Array, forms: Array, roundoff: Any) -> Array:
    """The νⱼ, moved by a few roundings. A row holds the doubles or decimals of one point."""
    allowed = ROUNDINGS * (abs(im) * roundoff) @ abs(forms).T
    vanishing = (abs(im @ forms.T) < allowed) & (re @ forms.T == 0)
    rows = np.flatnonzero(vanishing.any(axis=1))
    if len(rows) and im.dtype != object:
        rows = rows[(vanishing[rows] & (_exact_sums(im[rows], forms) != 0)).any(axis=1)]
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
        else:  # whole multiples of a common spacing add without rounding
            spacing = 2 * np.spacing(abs(im[cells]).max(axis=1, keepdims=True))
            multiples = np.rint(im[cells][:, free] / (spacing * denominator)).astype(np.int64)
            im[cells] = multiples @ solution * spacing
    return im


def _exact_sums(im: Array, forms: Array) -> Array:
    """Σ cⱼνⱼ with a single rounding, so that it is 0 only if the combination vanishes exactly."""
    spacing = np.spacing(abs(im).max(axis=1, keepdims=True)) * 2.0 ** (DOUBLE_BITS - COARSE_BITS)
    coarse = np.rint(im / spacing) * spacing
    return coarse @ forms.T + (im - coarse) @ forms.T


@lru_cache(1024)
def _solve(relations: tuple[Vector, ...]) -> tuple[list[int], Array, int]:
    """The free frequencies, and all frequencies in terms of them, over a common denominator."""
    matrix = sp.Matrix(relations)
    pivots = matrix.rref()[1]
    free = [column for column in range(matrix.cols) if column not in pivots]
    basis = matrix.nullspace()
    denominator = int(sp.ilcm(1, 1, *(entry.q for vector in basis for entry in vector)))
    solution = [[int(entry * denominator) for entry in vector] for vector in basis]
    return free, np.array(solution, np.int64).reshape(len(free), matrix.cols), denominator

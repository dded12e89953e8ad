"""Linear algebra for one point, in the vocabulary of `symami.momenta.sampler.lanes`."""

from typing import Any

from symami.momenta.sampler.lanes import Lanes, LanesArray, dot, empty, every, on_lanes, sqrt


@on_lanes
def factorise(matrix: LanesArray) -> None:
    """Replace the lower triangle by Cholesky's factor, with the reciprocals on its diagonal."""
    for k in range(len(matrix)):
        # Next to a pinch, rounding may leave a pivot that is not positive.
        matrix[k, k] = 1.0 / sqrt(abs(matrix[k, k] - dot(matrix[k], matrix[k], k)))
        for i in every(k + 1, len(matrix)):
            matrix[i, k] = (matrix[i, k] - dot(matrix[i], matrix[k], k)) * matrix[k, k]


@on_lanes
def solve(factor: LanesArray, x: LanesArray) -> None:
    """Replace x by H⁻¹x, given what `factorise` has made of H."""
    for k in range(len(x)):
        x[k] = (x[k] - dot(factor[k], x, k)) * factor[k, k]
    for k in range(len(x) - 1, -1, -1):
        x[k] = x[k] * factor[k, k]
        for i in every(0, k):
            x[i] = x[i] - factor[k, i] * x[k]


@on_lanes
def determinant(im: LanesArray, memory: Any) -> tuple[Lanes, Lanes]:
    """det(1 + i·im), by Gauss's elimination, which overwrites ``im``.

    It does without pivoting, as a complex pivot is hardly ever small.
    """
    size = len(im)
    re = empty(memory, (size, size))
    for k in range(size):
        for i in every(0, size):
            re[k, i] = 0.0
        re[k, k] = 1.0
    total_re, total_im = 1.0, 0.0
    for k in range(size):
        x, y = re[k, k], im[k, k]
        total_re, total_im = total_re * x - total_im * y, total_re * y + total_im * x
        inverse_square = 1.0 / (x * x + y * y)
        for row in range(k + 1, size):
            ratio_re = (re[row, k] * x + im[row, k] * y) * inverse_square
            ratio_im = (im[row, k] * x - re[row, k] * y) * inverse_square
            for i in every(k + 1, size):
                re[row, i] = re[row, i] - ratio_re * re[k, i] + ratio_im * im[k, i]
                im[row, i] = im[row, i] - ratio_re * im[k, i] - ratio_im * re[k, i]
    return total_re, total_im

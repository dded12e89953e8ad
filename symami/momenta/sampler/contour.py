"""Move the loop momenta into the complex plane, k → k + iκ(k), away from the poles at ω + i0.

Line j has the momentum p_j = L_j·k + l_j K, and likewise its frequency. Every denominator of the
Matsubara sum has the form D = Σ_j y_j (l_j z − ε_j), where y is a combination of lines in which the
loop frequencies cancel: Σ_j y_j L_j = 0. Its coefficient of z is s = Σ_j y_j l_j, which is 0 or ±1.

**The direction.** To first order the line gains Im ε_j = v_j·κ_j, with the velocity v. We ask that

    Im D = −Σ_j y_j v_j·κ_j = s·γ

for a basis of the y. Then it holds for all, and each denominator moves the way that z → z + iγ
would move it. In coordinates in which Σ_j |κ_j|² = |κ|² this reads G κ = γ s, and the shortest
solution is

    κ⁰ = Gᵀλ,    (G Gᵀ) λ = γ s.

**The length.** The shift is κ = t κ⁰, with t = (1 + C)^(−1/4) and

    C = r² (1 + r²/w²) + Σ_j (v_j·κ⁰_j)⁴ / room_j²,

    r = |κ⁰|²/ℓ²,    room_j = a² + max(|ε_j| − b, 0)².

The first term keeps κ shorter than ℓ, and takes it smoothly to 0 where G loses its rank. The second
keeps |Im ε_j| below a, short of the poles of f at ±iπ/β, unless the real part cannot come near 0:
it moves by less than b. `symami.momenta.deformation` chooses γ, ℓ, w, a and b such that no pole is
crossed, also beyond first order. By Cauchy's theorem the integral is then unchanged, if each point
gets the weight det(1 + i ∂κ/∂k).

Contours of this kind are due to Soper (2000), and to Capatti, Hirschi,
Kermanschah, Pelloni and Ruijl, arXiv:1912.09291.

Below, i and k run over the N = loops · dimensions coordinates, c over the constraints, j over the
lines, and a and b over the axes of space.
"""

from typing import Any, NamedTuple

from symami.momenta.sampler.lanes import Lanes, LanesArray, clip, empty, on_lanes, sqrt
from symami.sampling.array_types import Floats


class Contour(NamedTuple):
    """The constants of the deformation of one diagram. With no constraints, there is none."""

    frame: Floats
    """(momenta, loops): Q, with κ_j = Σ_l Q[j, l] κ_l. It is orthonormal on the lines."""
    constraints: Floats
    """(constraints, lines): −y."""
    targets: Floats
    """(constraints,): γ s."""
    length: float
    """ℓ"""
    fade: float
    """w"""
    imaginary_room: float
    """a"""
    real_shift: float
    """b"""
    smallest_pivot: float
    """What stands in for a pivot of G Gᵀ that is exactly 0."""


@on_lanes
def deform(
    contour: Contour,
    energy: LanesArray,
    velocity: LanesArray,
    hessian: LanesArray,
    shifts: LanesArray,
    memory: Any,
) -> tuple[Lanes, Lanes]:
    """Store the shift of each momentum, and return the real and imaginary part of the weight."""
    n_lines, dimension = velocity.shape[:2]
    size = contour.frame.shape[1] * dimension
    slopes = _constraint_rows(contour, velocity, memory)
    gram = _factorised_gram_matrix(slopes, contour.smallest_pivot, memory)
    multipliers = empty(memory, (len(slopes),))
    for c in range(len(slopes)):
        multipliers[c] = contour.targets[c]
    _solve(gram, multipliers)
    direction = empty(memory, (size,))
    for i in range(size):
        total = 0.0
        for c in range(len(slopes)):
            total = total + slopes[c, i] * multipliers[c]
        direction[i] = total

    for j in range(len(shifts)):
        for a in range(dimension):
            total = 0.0
            for loop in range(contour.frame.shape[1]):
                total = total + contour.frame[j, loop] * direction[loop * dimension + a]
            shifts[j, a] = total
    turned = empty(memory, (n_lines, dimension))  # the derivative of v_j·κ⁰_j by p_j
    for j in range(n_lines):
        for a in range(dimension):
            turned[j, a] = _dot(hessian[j, a], shifts[j])

    jacobian = _direction_jacobian(contour, hessian, turned, slopes, gram, multipliers, memory)
    scale, gradient = _scale(contour, energy, velocity, turned, shifts, direction, jacobian, memory)
    for j in range(len(shifts)):
        for a in range(dimension):
            shifts[j, a] = scale * shifts[j, a]
    for k in range(size):
        for i in range(size):
            jacobian[k, i] = scale * jacobian[k, i] + gradient[k] * direction[i]
    return _determinant(jacobian, memory)


@on_lanes
def _dot(x: LanesArray, y: LanesArray) -> Lanes:
    total = x[0] * y[0]
    for i in range(1, len(x)):
        total = total + x[i] * y[i]
    return total


@on_lanes
def _constraint_rows(contour: Contour, vectors: LanesArray, memory: Any) -> LanesArray:
    """The matrix −Σ_j y[c, j] Q[j, l] vectors[j, a]. For the velocities it is G."""
    n_loops, dimension = contour.frame.shape[1], vectors.shape[1]
    rows = empty(memory, (len(contour.constraints), n_loops * dimension))
    for c in range(len(rows)):
        for loop in range(n_loops):
            for a in range(dimension):
                total = 0.0
                for j in range(len(vectors)):
                    if contour.constraints[c, j]:
                        weight = contour.constraints[c, j] * contour.frame[j, loop]
                        total = total + weight * vectors[j, a]
                rows[c, loop * dimension + a] = total
    return rows


@on_lanes
def _factorised_gram_matrix(rows: LanesArray, smallest: float, memory: Any) -> LanesArray:
    """Cholesky's lower factor of G Gᵀ, with the reciprocals on its diagonal."""
    factor = empty(memory, (len(rows), len(rows)))
    for c in range(len(rows)):
        for other in range(c + 1):
            total = _dot(rows[c], rows[other])
            for earlier in range(other):
                total = total - factor[c, earlier] * factor[other, earlier]
            if other < c:
                factor[c, other] = total * factor[other, other]
            else:  # where G loses its rank, rounding may leave a pivot that is not positive
                factor[c, c] = 1.0 / sqrt(abs(total) + smallest)
    return factor


@on_lanes
def _solve(factor: LanesArray, x: LanesArray) -> None:
    """Replace x by (G Gᵀ)⁻¹ x."""
    for c in range(len(x)):
        total = x[c]
        for earlier in range(c):
            total = total - factor[c, earlier] * x[earlier]
        x[c] = total * factor[c, c]
    for c in range(len(x) - 1, -1, -1):
        total = x[c]
        for later in range(c + 1, len(x)):
            total = total - factor[later, c] * x[later]
        x[c] = total * factor[c, c]


@on_lanes
def _direction_jacobian(
    contour: Contour,
    hessian: LanesArray,
    turned: LanesArray,
    slopes: LanesArray,
    gram: LanesArray,
    multipliers: LanesArray,
    memory: Any,
) -> LanesArray:
    """∂κ⁰_i/∂k_k, at [k, i].

    Let A be the derivative of Gᵀλ at fixed λ, and B that of G κ⁰ at fixed κ⁰. As G κ⁰ is constant,

        ∂κ⁰ = A − Gᵀ (G Gᵀ)⁻¹ (G A + B),    A = Σ_j μ_j Q_j Q_jᵀ ⊗ ∂²ε_j,    μ_j = −Σ_c λ_c y[c, j].
    """
    (n_lines, dimension), frame, size = turned.shape[:2], contour.frame, slopes.shape[1]
    jacobian, weighted = empty(memory, (size, size)), empty(memory, (n_lines,))
    mu = empty(memory, (n_lines,))
    for j in range(n_lines):
        total = 0.0
        for c in range(len(slopes)):
            if contour.constraints[c, j]:
                total = total + contour.constraints[c, j] * multipliers[c]
        mu[j] = total
    for a in range(dimension):
        for b in range(a + 1):
            for j in range(n_lines):
                weighted[j] = mu[j] * hessian[j, a, b]
            for one in range(frame.shape[1]):
                for other in range(one + 1):
                    total = 0.0
                    for j in range(n_lines):
                        total = total + frame[j, one] * frame[j, other] * weighted[j]
                    k, i = one * dimension, other * dimension
                    jacobian[k + a, i + b] = jacobian[i + b, k + a] = total
                    jacobian[k + b, i + a] = jacobian[i + a, k + b] = total

    at_fixed_shift = _constraint_rows(contour, turned, memory)
    correction = empty(memory, (len(slopes),))
    for k in range(size):
        for c in range(len(slopes)):
            correction[c] = _dot(slopes[c], jacobian[k]) + at_fixed_shift[c, k]
        _solve(gram, correction)
        for i in range(size):
            total = jacobian[k, i]
            for c in range(len(slopes)):
                total = total - slopes[c, i] * correction[c]
            jacobian[k, i] = total
    return jacobian


@on_lanes
def _scale(
    contour: Contour,
    energy: LanesArray,
    velocity: LanesArray,
    turned: LanesArray,
    shifts: LanesArray,
    direction: LanesArray,
    jacobian: LanesArray,
    memory: Any,
) -> tuple[Lanes, LanesArray]:
    """t and its gradient. C depends on k directly, and through κ⁰."""
    (n_lines, dimension), frame, size = velocity.shape[:2], contour.frame, len(direction)
    relative = _dot(direction, direction) * (1.0 / contour.length**2)
    fading = relative * relative * (1.0 / contour.fade**2)
    crowding = relative * relative * (1.0 + fading)
    by_length = 4.0 / contour.length**2 * relative * (1.0 + 2.0 * fading)
    by_momentum, by_shift = empty(memory, (n_lines, dimension)), empty(memory, (n_lines, dimension))
    for j in range(n_lines):
        imaginary = _dot(velocity[j], shifts[j])
        excess = energy[j] - clip(energy[j], -contour.real_shift, contour.real_shift)
        inverse_room = 1.0 / (contour.imaginary_room**2 + excess * excess)
        ratio = imaginary * imaginary * inverse_room
        crowding = crowding + ratio * ratio
        by_imaginary = 4.0 * ratio * imaginary * inverse_room
        by_energy = -4.0 * ratio * ratio * excess * inverse_room
        for a in range(dimension):
            by_momentum[j, a] = by_imaginary * turned[j, a] + by_energy * velocity[j, a]
            by_shift[j, a] = by_imaginary * velocity[j, a]

    gradient, by_direction = empty(memory, (size,)), empty(memory, (size,))
    for loop in range(frame.shape[1]):
        for a in range(dimension):
            i = loop * dimension + a
            direct, indirect = 0.0, by_length * direction[i]
            for j in range(n_lines):
                direct = direct + frame[j, loop] * by_momentum[j, a]
                indirect = indirect + frame[j, loop] * by_shift[j, a]
            gradient[i], by_direction[i] = direct, indirect
    scale = 1.0 / sqrt(sqrt(1.0 + crowding))
    by_crowding = -0.25 * scale / (1.0 + crowding)
    for k in range(size):
        gradient[k] = by_crowding * (gradient[k] + _dot(jacobian[k], by_direction))
    return scale, gradient


@on_lanes
def _determinant(im: LanesArray, memory: Any) -> tuple[Lanes, Lanes]:
    """det(1 + i·im), by Doolittle's LU decomposition, which overwrites ``im``.

    It does without pivoting. A complex pivot is hardly ever small, and a point needs few digits.
    """
    size = len(im)
    re = empty(memory, (size, size))
    total_re, total_im = 1.0, 0.0
    for k in range(size):
        for i in range(k, size):
            x, y = _less_products(1.0 if i == k else 0.0, re, im, k, i, k)
            re[k, i], im[k, i] = x, y
        x, y = re[k, k], im[k, k]
        total_re, total_im = total_re * x - total_im * y, total_re * y + total_im * x
        inverse_square = 1.0 / (x * x + y * y)
        inverse_re, inverse_im = x * inverse_square, -y * inverse_square
        for i in range(k + 1, size):
            x, y = _less_products(0.0, re, im, i, k, k)
            re[i, k], im[i, k] = x * inverse_re - y * inverse_im, x * inverse_im + y * inverse_re
    return total_re, total_im


@on_lanes
def _less_products(
    start: float, re: LanesArray, im: LanesArray, row: int, column: int, count: int
) -> tuple[Lanes, Lanes]:
    """An entry, whose real part is ``start``, less Σ_(i<count) L[row, i] U[i, column]."""
    x, y = start, im[row, column]
    for i in range(count):
        x = x - (re[row, i] * re[i, column] - im[row, i] * im[i, column])
        y = y - (re[row, i] * im[i, column] + im[row, i] * re[i, column])
    return x, y

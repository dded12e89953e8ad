"""The shift κ of one point, which is the minimum of Φ, and its weight det(1 + i ∂κ/∂k).

**The minimum.** Let M κ be the gradient of Σ |κ_j|²/2σ_j², and let each pole have the *normal*
G = −∇S and the *force* λ. With an unknown s in place of each slack, the minimum solves

    M κ + Σ λ G = 0,        s = S(κ),        λ s = w.

Newton's method for all three is the primal-dual method of interior points (Boyd and Vandenberghe,
*Convex Optimization*, section 11.7). It may start at κ = 0 with any s > 0, and so takes about five
steps even if the real point lies on a pole. A step solves

    H δκ = −M κ − Σ G (w + λ (s − S))/s,        H = M − Σ λ ∇∇S + Σ (λ/s) G Gᵀ,

and is cut short if it would bring an s or a λ near 0.

**The weight.** At the minimum, H is the Hessian of Φ, and ∇Φ = 0 for all k. So by the implicit
function theorem

    ∂κ/∂k = H⁻¹ (−Σ λ ∂G/∂k + Σ (λ/s) G ∂S/∂k).

The indices are those of `barrier`. In addition, k and m run over the coordinates (a, l).
"""

from math import inf
from typing import Any, NamedTuple

from symami.momenta.contour.barrier import Barrier
from symami.momenta.contour.matrices import determinant, factorise, solve
from symami.momenta.sampler.lanes import (
    Lanes,
    LanesArray,
    by_model,
    clip,
    constants,
    dot,
    empty,
    every,
    is_anywhere_above,
    largest,
    on_lanes,
    release,
    transform,
    used,
)
from symami.momenta.space import Formulas

TOLERANCE = 1e-7
"""The sum of the squared relative changes in the last step. The error left is of this size too."""
_MOST_STEPS = 80
"""A step can shrink a slack sixfold, so this reaches any slack that doubles can tell from 0."""
_LARGEST_LOSS = 0.85
"""A step takes at most this share of a slack or of a force."""

n_kept, keep = by_model(Formulas.n_kept), by_model(Formulas.keep)
store_derivatives = by_model(Formulas.store_derivatives)
complex_value = by_model(Formulas.complex_value)


class _RealPoint(NamedTuple):
    """What Φ needs to know of the real momenta."""

    velocity: LanesArray  # [j, a]
    hessian: LanesArray  # [j, a, b]
    distance: LanesArray  # [i]: d, with its sign
    margin: LanesArray  # [i]: Γ + c d²


class _Iterate(NamedTuple):
    """The three unknowns, and what `_linearise` derives from them."""

    kappa: LanesArray  # [k]
    slack: LanesArray  # [i]: s
    force: LanesArray  # [i]: λ
    shifts: LanesArray  # [a, j]: κ_j
    loads: LanesArray  # [n, j]: the coefficient of each power in Σ λ · loss
    excess: LanesArray  # [i]: s − S
    ratio: LanesArray  # [i]: λ/s
    normals: LanesArray  # [k, i]: G
    factor: LanesArray  # [k, m]: H, factorised


@on_lanes
def move(
    barrier: Barrier, formulas: Formulas, loops: LanesArray, out: LanesArray, memory: Any
) -> None:
    """Store (re, im) of the function at each moved momentum, then of the weight, then the error."""
    (dimension, n_momenta), functions = barrier.offsets.shape, barrier.functions
    momenta, own = empty(memory, (dimension, n_momenta)), empty(memory, (dimension,))
    kept = empty(memory, (n_momenta, n_kept(formulas)))
    transform(barrier.to_momenta, loops, momenta)
    for j in range(n_momenta):
        for a in range(dimension):
            own[a] = momenta[a, j] + barrier.offsets[a, j]
        keep(formulas, functions[j], own, kept[j])

    point = _real_point(barrier, formulas, kept, memory)
    now, error = _first_iterate(barrier, point, len(loops), memory), 1.0
    mark = used(memory)
    for step in range(_MOST_STEPS):
        release(memory, mark)
        _linearise(barrier, point, now, memory)
        if step and not is_anywhere_above(error, TOLERANCE):
            break
        error = _newton_step(barrier, now, memory)

    for j in range(n_momenta):
        for a in range(dimension):
            own[a] = now.shifts[a, j]
        out[2 * j], out[2 * j + 1] = complex_value(formulas, functions[j], kept[j], own)
    out[2 * n_momenta], out[2 * n_momenta + 1] = _weight(barrier, point, now, memory)
    out[2 * n_momenta + 2] = error


@on_lanes
def _real_point(barrier: Barrier, formulas: Formulas, kept: LanesArray, memory: Any) -> _RealPoint:
    (dimension, n_momenta), n_poles = barrier.offsets.shape, len(barrier.weight)
    energy, velocity = empty(memory, (n_momenta,)), empty(memory, (n_momenta, dimension))
    hessian = empty(memory, (n_momenta, dimension, dimension))
    for j in range(n_momenta):
        function = barrier.functions[j]
        energy[j] = store_derivatives(formulas, function, kept[j], velocity[j], hessian[j])
    distance, margin = empty(memory, (n_poles,)), empty(memory, (n_poles,))
    transform(barrier.signs, energy, distance)
    low, high = constants(barrier.low), constants(barrier.high)
    height, curvature = constants(barrier.height), constants(barrier.curvature)
    for i in every(0, n_poles):
        distance[i] = distance[i] - clip(distance[i], low[i], high[i])
        margin[i] = height[i] + curvature[i] * distance[i] * distance[i]
    return _RealPoint(velocity, hessian, distance, margin)


@on_lanes
def _first_iterate(barrier: Barrier, point: _RealPoint, size: int, memory: Any) -> _Iterate:
    (dimension, n_momenta), n_poles = barrier.offsets.shape, len(barrier.weight)
    now = _Iterate(
        kappa=empty(memory, (size,)),
        slack=empty(memory, (n_poles,)),
        force=empty(memory, (n_poles,)),
        shifts=empty(memory, (dimension, n_momenta)),
        loads=empty(memory, (3, n_momenta)),
        excess=empty(memory, (n_poles,)),
        ratio=empty(memory, (n_poles,)),
        normals=empty(memory, (size, n_poles)),
        factor=empty(memory, (size, size)),
    )
    for k in every(0, size):
        now.kappa[k] = 0.0
    for i in every(0, n_poles):
        now.slack[i] = clip(point.margin[i], barrier.first_slack, inf)
        now.force[i] = constants(barrier.weight)[i] / now.slack[i]
    return now


@on_lanes
def _linearise(barrier: Barrier, point: _RealPoint, now: _Iterate, memory: Any) -> None:
    """Bring the rest of ``now`` up to date with its three unknowns."""
    (dimension, n_momenta), (size, n_poles) = barrier.offsets.shape, now.normals.shape[:2]
    shifts, loads, velocity = now.shifts, now.loads, point.velocity
    transform(barrier.to_momenta, now.kappa, shifts)
    transform(barrier.loads, now.force, loads)

    # The powers, their gradients, and the part of H that belongs to single lines.
    powers, gradients = empty(memory, (3, n_momenta)), empty(memory, (dimension, 3, n_momenta))
    blocks = empty(memory, (dimension, dimension, n_momenta))
    for j in every(0, n_momenta):
        lift, square = 0.0, 0.0
        for a in range(dimension):
            lift = lift + velocity[j, a] * shifts[a, j]
            square = square + shifts[a, j] * shifts[a, j]
        powers[0, j], powers[1, j], powers[2, j] = lift, square, square * square
        isotropic = constants(barrier.stiffness)[j] + 2.0 * loads[1, j] + 4.0 * square * loads[2, j]
        for a in range(dimension):
            gradients[a, 0, j] = velocity[j, a]
            gradients[a, 1, j] = 2.0 * shifts[a, j]
            gradients[a, 2, j] = 4.0 * square * shifts[a, j]
            for b in range(dimension):
                blocks[a, b, j] = 8.0 * loads[2, j] * shifts[a, j] * shifts[b, j]
            blocks[a, a, j] = blocks[a, a, j] + isotropic
    transform(barrier.losses, powers, now.excess)
    transform(barrier.losses_by_loop, gradients, now.normals)
    transform(barrier.to_pairs, blocks, now.factor)

    for i in every(0, n_poles):
        now.excess[i] = now.slack[i] - (point.margin[i] - now.excess[i])
        now.ratio[i] = now.force[i] / now.slack[i]
    scaled = empty(memory, (n_poles,))
    for k in range(size):
        for i in every(0, n_poles):
            scaled[i] = now.ratio[i] * now.normals[k, i]
        for m in every(k, size):
            now.factor[m, k] = now.factor[m, k] + dot(now.normals[m], scaled, n_poles)
    factorise(now.factor)


@on_lanes
def _newton_step(barrier: Barrier, now: _Iterate, memory: Any) -> Lanes:
    """Improve the three unknowns, and return the sum of the squared relative changes."""
    (dimension, n_momenta), (size, n_poles) = barrier.offsets.shape, now.normals.shape[:2]
    pulls, pushes = empty(memory, (dimension, n_momenta)), empty(memory, (n_poles,))
    step, weight = empty(memory, (size,)), constants(barrier.weight)
    for a in range(dimension):
        for j in every(0, n_momenta):
            pulls[a, j] = constants(barrier.stiffness)[j] * now.shifts[a, j]
    transform(barrier.to_loops, pulls, step)
    for i in every(0, n_poles):
        pushes[i] = weight[i] / now.slack[i] + now.ratio[i] * now.excess[i]
    for k in every(0, size):
        step[k] = -step[k] - dot(now.normals[k], pushes, n_poles)
    solve(now.factor, step)

    # The shares of themselves that the slacks and the forces would lose in a full step.
    of_slack, of_force = empty(memory, (n_poles,)), empty(memory, (n_poles,))
    for i in every(0, n_poles):
        loss = now.excess[i]
        for k in range(size):
            loss = loss + now.normals[k, i] * step[k]
        inverse = 1.0 / (now.slack[i] * now.force[i])
        of_slack[i] = loss * now.force[i] * inverse
        of_force[i] = 1.0 - weight[i] * inverse - of_slack[i]
    primal = _LARGEST_LOSS / clip(largest(of_slack), _LARGEST_LOSS, inf)
    dual = _LARGEST_LOSS / clip(largest(of_force), _LARGEST_LOSS, inf)
    for k in every(0, size):
        now.kappa[k] = now.kappa[k] + primal * step[k]
    for i in every(0, n_poles):
        now.slack[i] = now.slack[i] * (1.0 - primal * of_slack[i])
        now.force[i] = now.force[i] * (1.0 - dual * of_force[i])
    changes = dot(of_slack, of_slack, n_poles) + dot(of_force, of_force, n_poles)
    return changes + barrier.stiffness[0] * dot(step, step, size)


@on_lanes
def _weight(barrier: Barrier, point: _RealPoint, now: _Iterate, memory: Any) -> tuple[Lanes, Lanes]:
    """det(1 + i ∂κ/∂k). The slacks depend on k through the velocities, and through d."""
    (dimension, n_momenta), (size, n_poles) = barrier.offsets.shape, now.normals.shape[:2]
    turned, velocity = empty(memory, (dimension, n_momenta)), empty(memory, (dimension, n_momenta))
    blocks = empty(memory, (dimension, dimension, n_momenta))
    for j in every(0, n_momenta):
        for a in range(dimension):
            total = 0.0
            for b in range(dimension):
                total = total + point.hessian[j, a, b] * now.shifts[b, j]
                blocks[a, b, j] = -now.loads[0, j] * point.hessian[j, a, b]
            turned[a, j], velocity[a, j] = total, point.velocity[j, a]
    of_loss, of_energy = empty(memory, (size, n_poles)), empty(memory, (size, n_poles))
    mixed, scaled = empty(memory, (size, size)), empty(memory, (n_poles,))
    transform(barrier.signs_by_loop, turned, of_loss)
    transform(barrier.signs_by_loop, velocity, of_energy)
    transform(barrier.to_pairs, blocks, mixed)
    for k in range(size):
        for i in every(0, n_poles):
            of_margin = 2.0 * constants(barrier.curvature)[i] * point.distance[i] * of_energy[k, i]
            scaled[i] = now.ratio[i] * (of_margin - of_loss[k, i])
        for m in every(0, size):
            mixed[k, m] = mixed[k, m] + dot(now.normals[m], scaled, n_poles)
        solve(now.factor, mixed[k])
    return determinant(mixed, memory)

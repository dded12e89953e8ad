"""Random sums at awkward points, and their exact values by a formula that symami has no part in."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import mpmath
import numpy as np

import symami as sa

# The duals of K₅ and of K₃,₃ are no graphs. This is the second.
NO_GRAPH = [
    *np.eye(5, dtype=int).tolist(),
    *([1, 1, 0, 1, 0], [1, 1, 0, 0, 1], [1, 0, 1, 1, 0], [1, 0, 1, 0, 1]),
]


@dataclass
class Sum:
    alpha: np.ndarray
    epsilon: np.ndarray
    n_internal: int
    statistics: str

    def solution(self):
        return sa.Integrand.from_vectors(
            self.alpha, self.epsilon, self.n_internal, self.statistics
        ).sum()

    @cached_property
    def bosonic(self):
        return self.alpha @ [letter == "F" for letter in self.statistics] % 2 == 0

    @cached_property
    def trees(self):
        """For each basis: its lines, their convergence signs, and the others in terms of them."""
        internal, trees = self.alpha[:, : self.n_internal], []
        for basis in combinations(range(len(internal)), self.n_internal):
            if abs(np.linalg.det(internal[list(basis)])) > 0.5:
                inverse = np.rint(np.linalg.inv(internal[list(basis)])).astype(int)
                signs = [column[np.flatnonzero(column)[-1]] for column in inverse.T]
                others = [
                    (j, tuple((b, int(c)) for b, c in zip(basis, row, strict=True) if c))
                    for j, row in enumerate(internal @ inverse)
                    if j not in basis
                ]
                trees.append((list(zip(basis, signs, strict=True)), others))
        return trees

    def exact(self, energies, frequencies, beta, digits=22):
        """Gaudin's sum over trees, with each line's energy moved by a tiny amount."""
        n_poles = len(self.alpha) - self.n_internal
        for shift in digits + 45, digits + 330:
            # Each pole costs the digits of the shift, and so does rounding the denominators.
            with mpmath.workdps((n_poles + 2) * shift + 20):
                value = self._shifted(energies, frequencies, beta, mpmath.mpf(10) ** -shift)
            if abs(value) > 1e-20:
                break
        return value

    def _shifted(self, energies, frequencies, beta, t):
        energies, frequencies = (list(map(mpmath.mpmathify, x)) for x in (energies, frequencies))
        poles, weights = [], []
        for j, (alpha, epsilon) in enumerate(zip(self.alpha, self.epsilon, strict=True)):
            energy = mpmath.fdot(epsilon.tolist(), energies) + t * mpmath.cbrt(7 * j + 2) * np.pi**j
            poles.append(energy - mpmath.fdot(alpha[self.n_internal :].tolist(), frequencies))
            boltzmann = mpmath.exp(beta * energy) * (-1 if self.bosonic[j] else 1)
            weights.append({1: 1 / (1 + boltzmann), -1: -boltzmann / (1 + boltzmann)})
        lines = {
            (j, flow): 1 / (mpmath.fsum(c * poles[b] for b, c in flow) - poles[j])
            for j, flow in {other for _, others in self.trees for other in others}
        }
        return mpmath.fsum(
            mpmath.fprod([*(weights[b][sign] for b, sign in basis), *map(lines.get, others)])
            for basis, others in self.trees
        )


def loop_frequencies(ends, n_vertices):
    """The internal alpha of a graph whose first lines join vertex j + 1 to an earlier one."""
    incidence = np.zeros((n_vertices, len(ends)))
    for j, (tail, head) in enumerate(ends):
        incidence[tail, j] += 1
        incidence[head, j] -= 1
    n_tree = n_vertices - 1
    tree = -np.linalg.solve(incidence[1:, :n_tree], incidence[1:, n_tree:])
    return np.rint(np.vstack([tree, np.eye(len(ends) - n_tree)])).astype(int)


def random_graph(rng, n_vertices, n_loops):
    """The internal alpha of a connected graph, with its lines turned and shuffled."""
    ends = [(v, v - 1 if rng.random() < 0.7 else rng.integers(v)) for v in range(1, n_vertices)]
    for _ in range(n_loops):
        ends.append(rng.choice(n_vertices, 2, replace=n_vertices < 2 or rng.random() < 0.2))
    alpha = loop_frequencies(ends, n_vertices)
    return rng.permutation(alpha * rng.choice([-1, 1], (len(alpha), 1)))


def relabelled(rng, alpha):
    """The same lines, with other lines carrying the independent frequencies."""
    while True:
        basis = alpha[rng.choice(len(alpha), alpha.shape[1], replace=False)]
        if abs(np.linalg.det(basis)) > 0.5:
            return np.rint(alpha @ np.linalg.inv(basis)).astype(int)


def random_sum(rng):
    if rng.random() < 0.04:
        internal = np.array(NO_GRAPH)
    else:
        internal = relabelled(rng, random_graph(rng, rng.integers(2, 6), rng.integers(1, 6)))
    n_lines, n_internal = internal.shape
    n_external = rng.choice([0, 1, 1, 1, 2, 3])
    external = rng.choice([-1, 0, 1], (n_lines, n_external), p=[0.1, 0.8, 0.1])
    external[rng.integers(n_lines, size=n_external), range(n_external)] = 1
    alpha, epsilon = np.hstack([internal, external]), np.eye(n_lines, dtype=int)
    if rng.random() < 0.2:
        epsilon[rng.integers(n_lines)] = epsilon[rng.integers(n_lines)]
    if rng.random() < 0.1:
        epsilon = epsilon[rng.integers(2, size=n_lines)]
    if rng.random() < 0.1:
        epsilon[0] = epsilon[-1] - 2 * epsilon[0]
    lines = [*range(n_lines), *rng.integers(n_lines, size=rng.choice([0, 0, 0, 1, 2]))]
    letters = rng.choice(["F", "B"], alpha.shape[1], p=[0.75, 0.25])
    return Sum(alpha[lines], epsilon[lines], n_internal, "".join(letters))


def random_point(rng, problem):
    """Clustered energies, frequencies on the axis or just above the real line, and β."""
    n_energies = problem.epsilon.shape[1]
    while True:
        centres = [
            rng.uniform(-3, 3, n_energies),
            rng.choice(rng.uniform(-2, 2, 2), n_energies) * rng.choice([-1, 1, 1], n_energies),
            -2 * np.cos(rng.integers(8, size=(n_energies, 2)) * np.pi / 4).sum(axis=1),
            np.full(n_energies, rng.choice([0, 0.4])),
        ][rng.integers(4)]
        gaps = 10 ** rng.uniform(-17, -1, rng.choice([1, n_energies]))
        moved = rng.random(n_energies) < rng.choice([0, 0.5, 1])
        energies = centres + gaps * moved * rng.normal(size=n_energies)
        if rng.random() < 0.1:
            energies = energies - 1j * rng.choice([0.1, 1e-3])
        is_singular = problem.bosonic & (abs(problem.epsilon @ energies) < 1e-15)
        if not is_singular.any():
            break
    beta = 10 ** rng.uniform(-2, 4) if rng.random() < 0.6 else rng.uniform(1, 10)
    step = float(np.float32(np.pi / beta))  # so that its multiples, and their sums, are exact
    odd = [letter == "F" for letter in problem.statistics[problem.n_internal :]]
    frequencies = [1j * step * (2 * rng.choice([0, 0, -1, 1, 7]) + parity) for parity in odd]
    if frequencies and rng.random() < 0.4:
        on_a_pole = energies.real @ rng.choice([-1, 0, 1], n_energies)
        omega = on_a_pole if rng.random() < 0.5 else rng.uniform(-4, 4)
        frequencies[0] = omega + 1j * 10 ** rng.uniform(-6, -1) * rng.choice([1, 1, -1])
    return energies, frequencies, beta

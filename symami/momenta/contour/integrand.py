"""The values of one diagram on its contour, given real points."""

from functools import lru_cache

import numpy as np

from symami.momenta.contour import shift
from symami.momenta.contour.barrier import Barrier
from symami.momenta.contour.poles import Cuts, Poles, poles_of
from symami.momenta.contour.roulette import Survivors
from symami.momenta.contour.windows import windows
from symami.momenta.legs import BLOCK_POINTS, BLOCK_VALUES
from symami.momenta.sampler.draws import Drawn
from symami.momenta.space import MomentumSpace
from symami.momenta.summands import Group
from symami.numeric.points import even_slices
from symami.sampling.array_types import Booleans, Complexes, Floats, Integers
from symami.sampling.sequences import Block

_ROULETTE_COORDINATES = 5
"""With fewer and one window, roulette loses more by spoiling the lattice rule than it gains."""
_BROADENING = 0.2
"""The least Γ of a guess, as a share of the amplitude. It blurs the poles as the shift does."""
_LIKENESS = 0.9
"""In the middle of a window, a value is about this multiple of its guess."""
_NUMPY_POINTS = 1024
"""The points in one array: enough to hide the cost of a call, and few enough for the cache."""
_NUMPY_KEPT = 2**23
"""What the formulas keep of all momenta and points. This bounds the memory for a long series."""
_UNSOLVED = 1e-3
"""An error of Newton's method above this is no rounding, but shows that there is no minimum."""

# Rough times with Numba, in nanoseconds. Only their ratios matter.
_PER_POLE_AND_COORDINATE, _PER_COSINE = 12.0, 6.0
_PER_GUESS, _PER_SUBSET = 130.0, 2.5
_USUAL_SHARE = 0.15
"""About this share of the points survives roulette."""
_SPARED = 4
"""So a block may have this many times as many points as its memory would otherwise allow."""


class Contour:
    """The contours of one diagram at one external momentum. Make one with `around`."""

    def __init__(
        self,
        group: Group,
        space: MomentumSpace,
        k: Floats,
        z: Complexes,
        beta: float,
        poles: Poles,
        windows: list[Integers],
    ) -> None:
        self._group, self._formulas, self._external = group, space.formulas, space.coordinates(k)
        self._z, self._beta, self._poles, self._windows = z, beta, poles, windows
        self._above = np.array([_above(z[window], poles.amplitude) for window in windows])
        n_coordinates = group.n_loops * len(k)
        self._plays_roulette = n_coordinates >= _ROULETTE_COORDINATES or len(windows) > 1

        # About half of a sum does not depend on the frequency.
        per_sum = _PER_SUBSET * 2**group.n_loops
        per_point = _PER_POLE_AND_COORDINATE * len(poles.y) * n_coordinates
        per_point += _PER_COSINE * sum(space.outlines[f].n_terms for f in group.functions.tolist())
        moving = (per_point + per_sum) * len(windows) + per_sum * len(z)
        guessing = per_sum * (1 + len(windows)) / 2
        self._relative_cost = (_PER_GUESS + guessing) / moving
        self.cost: float = guessing + _USUAL_SHARE * moving if self._plays_roulette else moving
        """The time for each real point."""
        self.block_size = BLOCK_VALUES * (_SPARED if self._plays_roulette else 1) // len(z)
        self.block_size = max(1, min(BLOCK_POINTS, self.block_size))

    @classmethod
    def around(
        cls, group: Group, space: MomentumSpace, k: Floats, z: Complexes, beta: float
    ) -> "Contour | None":
        """For frequencies on one side of the real axis. A real one stands for ω + i0.

        It is None if no cut depends on the loop momenta, or if a boson has no gap.
        """
        cuts = Cuts.of(group, space, k)
        if not len(cuts.y):
            return None
        shared = windows(z, cuts, is_response=group.summands[0].bosonic[-1])
        poles = poles_of(group, cuts, space, [z.real[window] for window in shared], beta)
        return None if poles is None else cls(group, space, k, z, beta, poles, shared)

    def values(self, drawn: Drawn, block: Block) -> Complexes:
        """Rows of values, replica after replica, that add up to the sums over a block's points."""
        if not self._plays_roulette:  # there is one window then
            return self._at(drawn, np.arange(len(drawn.energies)), self._z)

        guesses = self._group.values(drawn.energies, drawn.factors, self._above, self._beta)
        rng = np.random.default_rng((*block.seed, 1 + block.start))  # with 0, that of the shifts
        found = []
        for window, guess, above in zip(self._windows, guesses.T, self._above, strict=True):
            z, survivors = self._z[window], Survivors.of(guess, self._relative_cost, rng)
            likeness = _LIKENESS / (1 + ((z.real - above.real) / above.imag) ** 2)
            values = self._at(drawn, survivors.kept, z)
            found.append(survivors.counted(values, likeness, block.n_replicas))

        longest = max(len(rows) for of_window in found for rows in of_window)
        padded = np.zeros((len(self._z), block.n_replicas, longest), complex)
        for window, of_window in zip(self._windows, found, strict=True):
            for replica, rows in enumerate(of_window):
                padded[window, replica, : len(rows)] = rows.T
        return np.moveaxis(padded, 0, -1)

    def _at(self, drawn: Drawn, points: Integers, z: Complexes) -> Complexes:
        """The values of some points on the contour of one window, with the axes (point, z)."""
        moved, is_pinched = self.moved(drawn.loops.take(points, axis=-1), z)
        if is_pinched.any():  # there the contour has κ = 0, and the samples show the pole
            real = np.vstack([drawn.energies.T, drawn.factors[:-1]])
            moved[:-1, is_pinched], moved[-1, is_pinched] = real[:, points[is_pinched]], 1
        moved[-1] *= drawn.factors[-1, points]
        energies, factors = np.split(moved, [len(self._group.lines)])
        return self._group.values(energies.T, factors, z, self._beta)

    def moved(self, loops: Floats, z: Complexes) -> tuple[Complexes, Booleans]:
        """The values on the contour for a window z, and the points at which it is pinched.

        ``loops`` has the axes (loop, axis, point). The rows of the values are the energies, then
        the factors, and last the Jacobian determinant.
        """
        formulas, n_points = self._formulas, loops.shape[-1]
        assert formulas is not None
        barrier = _barrier(self).for_window(z, self._beta, self._poles.n_cuts)
        coordinates = np.ascontiguousarray(loops.swapaxes(0, 1)).reshape(loops[..., 0].size, -1)
        out = np.empty((2 * len(barrier.functions) + 3, n_points))
        if self._group.options.backend == "numba":
            from symami.momenta.contour.compiled import mover

            mover(barrier, formulas)(barrier, formulas, coordinates, out)
        else:
            n_kept = len(barrier.functions) * formulas.n_kept()
            for some in even_slices(n_points, min(_NUMPY_POINTS, _NUMPY_KEPT // (1 + n_kept))):
                own = np.ascontiguousarray(coordinates[:, some])
                shift.move(barrier, formulas, own, out[:, some], own.shape[1])
        # Below the real axis, the contour is the mirror image.
        unit = -1j if z.imag.min() < 0 else 1j
        return out[:-1:2] + unit * out[1::2], ~(out[-1] < _UNSOLVED)


def _above(z: Complexes, amplitude: float) -> complex:
    """The frequency above a window at which real momenta give the guess for roulette."""
    height = max(_BROADENING * amplitude, np.ptp(z.real) / 2) + abs(z.imag).min()
    return complex((z.real.min() + z.real.max()) / 2, -height if z.imag.min() < 0 else height)


@lru_cache(maxsize=256)
def _barrier(contour: Contour) -> Barrier:
    """Made when needed, as a long path of many diagrams would take gigabytes otherwise."""
    return Barrier.of(contour._group, contour._poles, contour._external)

"""A density on the unit cube that follows a function h ≥ 0 into its narrowest features.

The function is h(p) = Σ profile(level(p)), where the *levels* are smooth, as bands are, and the
*profile* may be as sharp as the Fermi function. From the levels at the centre of a cell and at the
centres of its faces follows their range in the cell, and from that a lower and an upper bound on h.
So a pocket is found even if no point has hit it yet. The cells that leave most of ∫h in doubt are
halved, again and again. The density is the upper bound, so that h/density stays bounded.

A peak of the level itself can hide between those points. It is made known by *witnesses*, which are
points that count towards the range of the cell that holds them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.sampling.array_types import Floats, Integers

Levels = Callable[[Floats], Floats]
"""Maps points (axis, point) to values (level, point)."""
Profile = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""The least and the largest value of a profile, between a lower and a higher level."""

MAX_DIMENSION = 6
"""A cell has up to 2^d children."""
_ROOT_BITS = 10
"""The first cells are a grid of at most 2^this."""
_MOST_CELLS = 2**14
_TIGHT = 0.7
"""It is enough if the bounds on ∫h differ by this share of it."""
_SPLIT_TOGETHER = 0.26
"""A round splits the cells, and a cell the axes, that have this share of the largest doubt. It is
no simple fraction, so that rounding decides no ties."""
_REACH = 0.49
"""The points stay just within the faces, on which a function may be infinite."""


class CellTree(NamedTuple):
    """Nested cells, of which the first is the whole cube. Arrays have the cells last."""

    corners: NDArray[np.float32]
    sizes: NDArray[np.float32]
    splits: NDArray[np.int16]
    """The number of a cell's children along each axis."""
    first_child: NDArray[np.int32]
    """0 for a leaf."""
    density: Floats
    """Its integral over the leaves is 1."""
    cumulative: Floats
    """The probability of the leaves up to each cell."""

    def draw(self, choice: Floats, u: Floats) -> Floats:
        """A point (axis, point) for each number ``choice`` and d more, all uniform in [0, 1)."""
        cells = np.searchsorted(self.cumulative, choice * self.cumulative[-1], side="right")
        return np.asarray(self.corners.take(cells, 1) + u * self.sizes.take(cells, 1))

    def at(self, p: Floats) -> Floats:
        """The density at points (axis, point), which is periodic."""
        p = p - np.floor(p)
        cells = self.children(np.zeros(1, np.int64), p)
        deeper = np.flatnonzero(self.first_child.take(cells))
        while len(deeper):
            cells[deeper] = children = self.children(cells[deeper], p.take(deeper, 1))
            deeper = deeper[self.first_child.take(children) > 0]
        return self.density.take(cells)

    def children(self, cells: Integers, p: Floats) -> Integers:
        """The child of each of these cells that holds the point."""
        index = np.zeros(p.shape[1], np.int64)
        for x, corners, sizes, splits in zip(p, self.corners, self.sizes, self.splits, strict=True):
            n = splits.take(cells)
            digit = ((x - corners.take(cells)) * (n / sizes.take(cells))).astype(np.int64)
            index = index * n + np.minimum(digit, n - 1)
        return index + self.first_child.take(cells)


class Chart(NamedTuple):
    """A tree, and what has been learnt of h in growing it."""

    tree: CellTree
    integral: float
    """∫h, from one point in each cell."""
    highest: float
    """The upper bound on h."""
    efficiency: float
    """∫h over its upper bound, the share of the tree's points that fall where h lives."""
    unresolved: float
    """The doubt that is left in the finest cells, as a share of ∫h."""


def chart(levels: Levels, profile: Profile, witnesses: Floats, finest: float) -> Chart | None:
    """The tree for a function, or None if that is 0 everywhere.

    ``witnesses`` has the axes (axis, point). No cell is smaller than ``finest``, a power of two.
    """
    growth = _Growth(levels, profile, witnesses, finest)
    while growth.refine():
        pass
    return growth.chart()


class _Growth:
    """A tree while it grows."""

    def __init__(self, levels: Levels, profile: Profile, witnesses: Floats, finest: float) -> None:
        self._levels, self._profile, self._finest = levels, profile, finest
        dimension, values = len(witnesses), levels(witnesses)
        self._witnesses, self._seen = witnesses, profile(values, values)[1].sum(axis=0)
        self._rng = np.random.default_rng(0)
        self._homes = np.zeros(witnesses.shape[1], np.int64)
        # An axis on which nothing depends, as in a stack of layers, is never split.
        moved = ((witnesses[:, :64] + 0.37 * axis[:, None]) % 1 for axis in np.eye(dimension))
        self._matters = np.array([(levels(p) != values[:, :64]).any() for p in moved])

        room = _MOST_CELLS + 2**_ROOT_BITS
        self._tree = CellTree(
            corners=np.zeros((dimension, room), np.float32),
            sizes=np.ones((dimension, room), np.float32),
            splits=np.ones((dimension, room), np.int16),
            first_child=np.zeros(room, np.int32),
            density=np.empty(0),
            cumulative=np.empty(0),
        )
        self._lower, self._middle, self._upper, self._volume = np.zeros((4, room))
        self._can_split, self._count = np.zeros(room, bool), 1
        self._tree.splits[self._matters, 0] = 2 ** (_ROOT_BITS // max(self._matters.sum(), 1))
        self._split(np.zeros(1, np.int64))

    def refine(self) -> bool:
        """Split the most doubtful cells. False means that the tree is finished."""
        used = slice(self._count)
        volume = self._volume[used]
        doubt = volume * (self._upper[used] - self._lower[used]) * self._can_split[used]
        if not doubt.sum() > _TIGHT * (volume @ self._middle[used]):
            return False
        cells = np.flatnonzero(doubt >= _SPLIT_TOGETHER * doubt.max())
        n_cells = self._count + np.cumsum(self._tree.splits[:, cells].prod(axis=0))
        if n_cells[0] > _MOST_CELLS:
            return False
        self._split(cells[n_cells <= _MOST_CELLS])
        return True

    def chart(self) -> Chart | None:
        used = slice(self._count)
        volume = self._volume[used]
        lower, middle, upper = (
            np.where(volume > 0, x[used], 0) for x in (self._lower, self._middle, self._upper)
        )
        if not (highest := float(upper.max())) > 0:
            return None
        bound, integral = float(volume @ upper), float(volume @ middle)
        cells: list[Any] = [x[..., used].copy() for x in self._tree[:4]]
        cumulative = np.cumsum(volume * upper / bound)
        tree = CellTree._make([*cells, upper / bound, cumulative])
        unresolved = float(volume @ ((upper - lower) * ~self._can_split[used]))
        return Chart(tree, integral, highest, integral / bound, unresolved / (integral or bound))

    def _split(self, parents: Integers) -> None:
        tree, start = self._tree, self._count
        counts = tree.splits[:, parents].prod(axis=0)
        self._count += int(counts.sum())
        tree.first_child[parents] = start + np.cumsum(counts) - counts
        self._volume[parents] = 0
        parent, new = parents.repeat(counts), slice(start, self._count)
        index = np.arange(start, self._count) - tree.first_child[parent]
        for axis in reversed(range(len(tree.corners))):
            index, digit = np.divmod(index, tree.splits[axis, parent])
            tree.sizes[axis, new] = tree.sizes[axis, parent] / tree.splits[axis, parent]
            tree.corners[axis, new] = tree.corners[axis, parent] + digit * tree.sizes[axis, new]
        moving = np.flatnonzero(tree.first_child[self._homes])
        self._homes[moving] = tree.children(self._homes[moving], self._witnesses[:, moving])
        seen = np.zeros(self._count - start)
        np.maximum.at(seen, self._homes[moving] - start, self._seen[moving])
        self._measure(new, seen)

    def _measure(self, cells: slice, seen: Floats) -> None:
        """Bound h in new cells, and choose their axes to split. Their witnesses have ``seen``."""
        sizes = self._tree.sizes[:, cells].astype(float)
        dimension, count = sizes.shape
        axes, origin = np.eye(dimension), np.zeros((dimension, 2))
        places = (0.5 + _REACH * np.hstack([origin, axes, -axes]))[..., None].repeat(count, axis=2)
        # The centres may all lie on a straight Fermi surface, so ∫h comes from random points.
        places[:, 1] = self._rng.uniform(0.5 - _REACH, 0.5 + _REACH, sizes.shape)
        p = self._tree.corners[:, None, cells] + places * sizes[:, None]
        values = self._levels(p.reshape(dimension, -1)).reshape(-1, 2 + 2 * dimension, count)
        centre, anywhere, faces = values[:, 0], values[:, 1], values[:, 2:]
        changes = abs(faces - centre[:, None]).reshape(-1, 2, dimension, count).max(axis=1)
        reach = changes.sum(axis=1) * (0.5 / _REACH) ** 2
        lower, upper = self._profile(centre - reach, centre + reach)

        self._volume[cells], self._lower[cells] = sizes.prod(axis=0), lower.sum(axis=0)
        self._middle[cells] = self._profile(anywhere, anywhere)[1].sum(axis=0)
        seen = np.maximum(seen, self._middle[cells])
        self._upper[cells] = np.maximum(upper.sum(axis=0), seen)
        change = changes[(upper - lower).argmax(axis=0), :, np.arange(count)].T
        is_split = (change >= _SPLIT_TOGETHER * change.max(axis=0)) | (seen > 2 * upper.sum(axis=0))
        is_split &= self._matters[:, None] & (sizes > self._finest)
        self._tree.splits[:, cells], self._can_split[cells] = 1 + is_split, is_split.any(axis=0)

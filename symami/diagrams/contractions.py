"""This module lists the connected Wick contractions of one order, each exactly once.

By Wick's theorem, a diagram of order n is a way to string 2n vertices on fermion paths, and to join
them in pairs by interaction lines. Numbering its vertices in another way gives the same diagram.

A connected diagram with an incoming leg has one canonical numbering, though. First number the
vertices along the fermion paths at that leg. Then go through the numbered vertices in turn, and
whenever the interaction of one leads to a new loop, number that loop along its arrows from there.
Building only this numbering needs no test for isomorphism, and leaves no symmetry factor.

A vacuum diagram has one such numbering for each vertex at which one may start. The least of them
stands for the diagram, and the number of vertices that give it is the symmetry factor. Arrows are
never reversed, so a diagram and its mirror image stay apart.
"""

from collections.abc import Iterator
from typing import NamedTuple

from symami.diagrams.options import Origin

UP, DOWN = 0, 1


class Contraction(NamedTuple):
    """A diagram as far as it has been built, in its canonical numbering.

    Each of ``paths`` is a fermion path through consecutive vertices, and those at the incoming leg
    come first. ``spins`` has the spin at each vertex. ``pairs`` lists the two ends of each
    interaction.
    """

    paths: tuple[range, ...] = ()
    spins: tuple[int, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()

    def with_path(self, length: int, spin: int) -> "Contraction":
        """This contraction with one more fermion path, through ``length`` new vertices."""
        start = len(self.spins)
        paths = (*self.paths, range(start, start + length))
        return Contraction(paths, self.spins + (spin,) * length, self.pairs)

    def with_pair(self, first: int, second: int) -> "Contraction":
        """This contraction with one more interaction."""
        return Contraction(self.paths, self.spins, (*self.pairs, (first, second)))


def single_paths(n_vertices: int) -> Iterator[Contraction]:
    """The starts with one path of spin up, through at most ``n_vertices``."""
    for length in range(1, n_vertices + 1):
        yield Contraction().with_path(length, UP)


def pairs_of_paths(n_vertices: int) -> Iterator[Contraction]:
    """The starts with a path of each spin, through at most ``n_vertices`` together."""
    for n_up in range(n_vertices + 1):
        for n_down in range(n_vertices - n_up + 1):
            yield Contraction().with_path(n_up, UP).with_path(n_down, DOWN)


def completions(
    starts: Iterator[Contraction], n_vertices: int, origin: Origin, *, external_pair: bool = False
) -> Iterator[Contraction]:
    """Every connected contraction of ``n_vertices`` that grows from one of ``starts``.

    With ``external_pair``, the interaction at vertex 0 stands for the two legs, and so may join any
    two spins. With a general interaction all loops are up, and the spin factor counts the rest.
    """
    hubbard = origin.interaction == "hubbard"
    # A loop of one vertex is a bare tadpole, which either mean field cancels.
    shortest_loop = 1 if origin.mean_field == "none" else 2

    def complete(contraction: Contraction, unpaired: tuple[int, ...]) -> Iterator[Contraction]:
        n_placed = len(contraction.spins)
        if not unpaired:
            if n_placed == n_vertices:
                yield contraction
            return
        vertex, *others = unpaired
        any_spin = not hubbard or (external_pair and vertex == 0)
        allowed = [UP, DOWN] if any_spin else [1 - contraction.spins[vertex]]
        # The interaction at this vertex ends either at one that is numbered, or on a new loop.
        for partner in others:
            if contraction.spins[partner] in allowed:
                rest = tuple(other for other in others if other != partner)
                yield from complete(contraction.with_pair(vertex, partner), rest)
        for spin in allowed if hubbard else [UP]:
            for length in range(shortest_loop, n_vertices - n_placed + 1):
                grown = contraction.with_path(length, spin).with_pair(vertex, n_placed)
                yield from complete(grown, (*others, *grown.paths[-1][1:]))

    for start in starts:
        yield from complete(start, tuple(range(len(start.spins))))


def symmetry_factor(vacuum: Contraction) -> int | None:
    """The number of ways to map a contraction of closed loops onto itself, whatever their spins.

    It is None unless the numbering is the least, so that each diagram is counted once.
    """
    partner = dict(vacuum.pairs) | {second: first for first, second in vacuum.pairs}
    loop_from = {
        vertex: [*loop[shift:], *loop[:shift]]
        for loop in vacuum.paths
        for shift, vertex in enumerate(loop)
    }

    def numbering(start: int) -> list[tuple[int, int]]:
        """For each vertex in turn, the length of its loop and the number of its partner."""
        numbered = list(loop_from[start])
        for vertex in numbered:
            if partner[vertex] not in numbered:
                numbered += loop_from[partner[vertex]]
        return [(len(loop_from[vertex]), numbered.index(partner[vertex])) for vertex in numbered]

    own, count = numbering(0), 0
    for start in partner:
        other = numbering(start)
        if other < own:
            return None
        count += other == own
    return count

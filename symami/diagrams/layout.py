"""This module chooses where the lines of a diagram go on the page.

Points are complex numbers, and every line is a circular arc. One attempt has three steps:

1. The fermion paths at the legs are fixed: a straight line for a self-energy, and a lens or two
   circles for a response. In a vacuum diagram the longest loop is fixed, as a circle.
2. Every other fermion loop is a rigid circle. It is moved and turned so as to lower the stress
   Σ (|x_i − x_j| − d_ij)² / d_ij², where d_ij is the distance of two vertices in the graph. Each
   step of this stress majorisation moves x_i to the mean, with the weights 1/d_ij², of the points
   x_j + d_ij (x_i − x_j)/|x_i − x_j|.
3. The interactions are added from the shortest up, each with the bend that adds the least clutter:
   a weighted sum of its crossings, its closeness to other lines and its length.

Of several attempts from random starts, the one with the least clutter is kept. Lengths are in units
in which neighbouring vertices are about 1 apart, and angles in radians. The constants are chosen by
eye, and affect nothing but the picture.
"""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.diagrams.topology import FERMION, INTERACTION, Edge, fermion_paths, find_legs
from symami.errors import check_limit

Positions = NDArray[np.complexfloating]

MAX_DRAWN = 300  # edges; the time grows as their square, and is half a minute here
N_STARTS = 30
N_STEPS = 50

# Sizes. A pair is the range from which each attempt draws a value.
LEG_LENGTH = 0.7
VERTEX_SPACING = 0.9, 1.5  # along the paths at the legs
EDGE_LENGTH = 0.9, 1.4  # on the page, for one step in the graph
LOOP_RADIUS, RADIUS_PER_VERTEX = 0.25, 0.13
LEG_LOOP_ENLARGEMENT = 1.15  # makes the two loops at the legs stand out
LENS_WIDTH_PER_EDGE = 0.22
GAP_PER_INNER_LOOP = 0.3, 1  # between the two loops at the legs
GAP_BETWEEN_LOOPS = 0.5
GAP_ABOVE_MAIN_LINE = 0.6, 1.2
INITIAL_SCATTER = [0.01, 1.5]  # loops start either in the middle or all over the page
SIDES = [1, 1, -1]  # a loop lies above the main line twice as often as below
BUBBLE_BEND = 1.15
BENDS = np.array([0, 0.5, -0.5, 0.9, -0.9, 1.3, -1.3, 1.6, -1.6])  # tried for each interaction
TADPOLE_OPENING = 1e-3  # an arc needs two distinct ends, so a circle is left open by this angle

# The clutter of a line.
CLEARANCE = 0.4  # lines that are closer than this crowd each other
CLEARANCE_SLOPE = 0.7  # how fast the clearance grows with the distance from a line's ends
CROSSING_COST = 2
CROWDING_COST = 7  # per length that runs on top of another line
GRAZING_COST = 4  # for ending right beside a line without being joined to it
LENGTH_COST = 0.3
BEND_COST = 0.25
_FRACTIONS = np.linspace(0, 1, 14)  # the points of an arc at which clutter is measured

# Guards against rounding.
_JOINED = 1e-3  # points that are closer than this are the same vertex
_TOUCHING = 1e-12  # segments that only touch do not cross
_LEAST_DISTANCE = 1e-9  # keeps two coinciding vertices from giving 0/0
_CLUTTER_DIGITS = 6  # mirror images tie, so that the first wins on every machine


class Arc(NamedTuple):
    """A circular arc that leaves ``start`` at the angle ``bend`` to the left of its chord."""

    start: complex
    end: complex
    bend: float


class Sketch(NamedTuple):
    """The positions of the vertices and the bends of the edges, as far as they are chosen."""

    position: dict[int, complex]
    bend: dict[int, float]


def trace(arc: Arc, fractions: NDArray[np.float64]) -> Positions:
    """The points at the given fractions of an arc's length."""
    if arc.bend == 0:
        return arc.start + (arc.end - arc.start) * fractions.astype(complex)
    progress = np.expm1(-2j * arc.bend * fractions) / np.expm1(-2j * arc.bend)
    return arc.start + (arc.end - arc.start) * progress


def tangents(arc: Arc, fractions: NDArray[np.float64]) -> Positions:
    """The unit tangents at the given fractions of an arc's length."""
    return np.exp(1j * (np.angle(arc.end - arc.start) + arc.bend * (1 - 2 * fractions)))


def length(arc: Arc) -> float:
    """The length along an arc."""
    return float(abs(arc.end - arc.start) / np.sinc(arc.bend / np.pi))


def arrange(edges: Sequence[Edge]) -> list[Arc]:
    """An arc for each edge. The same edges always give the same picture."""
    check_limit(len(edges), MAX_DRAWN, "the picture has {} edges")
    rng = np.random.default_rng(0)
    distance = _graph_distances(edges)
    _, loops = fermion_paths(edges)
    best: list[Arc] = []
    least_clutter = np.inf
    for _ in range(N_STARTS):
        sketch = _place_outer_paths(edges, rng)
        free = [loop for loop in loops if loop[0] not in sketch.bend]
        if free:
            _place_inner_loops(edges, sketch, free, distance * rng.uniform(*EDGE_LENGTH), rng)
            _place_legs(edges, sketch)
        if better := _route_interactions(edges, sketch, least_clutter):
            least_clutter, best = better
    return best


def _radius(n_vertices: int) -> float:
    return LOOP_RADIUS + RADIUS_PER_VERTEX * n_vertices


def _place_outer_paths(edges: Sequence[Edge], rng: np.random.Generator) -> Sketch:
    """Place the legs and the fermion paths that touch them, from left to right."""
    open_paths, loops = fermion_paths(edges)
    sketch = Sketch({}, {})
    spacing = rng.uniform(*VERTEX_SPACING)
    legs = find_legs(edges)
    if legs is None:
        longest = max(loops, key=len)
        circle, bend = _circle(len(longest), rng)
        radius = spacing * LEG_LOOP_ENLARGEMENT * _radius(len(longest))
        _place_path(edges, sketch, longest, radius * circle, bend)
        return sketch
    incoming, outgoing = (edges[row] for row in legs)
    first, last = incoming.target, outgoing.source
    loop_at = {
        edges[row].source: loop[shift:] + loop[:shift]
        for loop in loops
        for shift, row in enumerate(loop)
    }
    if incoming.statistics == FERMION:  # a self-energy: one straight line
        for step, row in enumerate(open_paths[0]):
            sketch.position[edges[row].target] = step * spacing
            sketch.bend[row] = 0
    elif open_paths or set(loop_at[first]) == set(loop_at[last]):  # two paths from leg to leg
        if open_paths:
            upper, lower = open_paths
        else:
            turn = loop_at[first].index(loop_at[last][0])
            upper, lower = loop_at[first][:turn], loop_at[first][turn:]
        width = spacing * (1 + LENS_WIDTH_PER_EDGE * len(edges))
        sketch.position.update({first: 0, last: width})
        for path, side in ((upper, 1), (lower, -1)):
            start, end = edges[path[0]].source, edges[path[-1]].target
            bend = side * (BUBBLE_BEND if start == first else -BUBBLE_BEND)
            arc = Arc(sketch.position[start], sketch.position[end], bend)
            points = trace(arc, np.linspace(0, 1, len(path) + 1))
            _place_path(edges, sketch, path, points[:-1], bend / len(path))
    else:  # each leg is on a loop of its own
        gap = spacing * (1 + rng.uniform(*GAP_PER_INNER_LOOP) * (len(loops) - 2))
        for loop, side in ((loop_at[first], -1), (loop_at[last], 1)):
            radius = LEG_LOOP_ENLARGEMENT * _radius(len(loop))
            circle, bend = _circle(len(loop), rng)
            _place_path(edges, sketch, loop, side * (gap / 2 + radius + radius * circle), bend)
    _place_legs(edges, sketch)
    return sketch


def _place_legs(edges: Sequence[Edge], sketch: Sketch) -> None:
    """Let the legs reach beyond all vertices, so that no interaction slips around their ends."""
    legs = find_legs(edges)
    if legs is None:
        return
    incoming, outgoing = (edges[row] for row in legs)
    ends = (incoming.source, outgoing.target)
    xs = [point.real for vertex, point in sketch.position.items() if vertex not in ends]
    sketch.position[incoming.source] = min(xs) - LEG_LENGTH
    sketch.position[outgoing.target] = max(xs) + LEG_LENGTH
    sketch.bend.update(dict.fromkeys(legs, 0))


def _circle(n_vertices: int, rng: np.random.Generator) -> tuple[Positions, float]:
    """Vertices around the unit circle in a random sense, and the bend of the arcs between them."""
    clockwise = n_vertices == 2 or rng.random() < 0.5
    half_step = (1 if clockwise else -1) * np.pi / n_vertices
    points = np.exp(-2j * half_step * np.arange(n_vertices))
    return points, BUBBLE_BEND if n_vertices == 2 else half_step


def _place_path(
    edges: Sequence[Edge], sketch: Sketch, path: list[int], sources: Positions, bend: float
) -> None:
    """Put the first vertex of each edge of ``path`` at ``sources``, and give all edges one bend."""
    for row, point in zip(path, sources, strict=True):
        sketch.position[edges[row].source] = point
        sketch.bend[row] = bend


def _vertex_numbers(edges: Sequence[Edge]) -> dict[int, int]:
    vertices = dict.fromkeys(vertex for edge in edges for vertex in edge[:2])
    return {vertex: number for number, vertex in enumerate(vertices)}


def _graph_distances(edges: Sequence[Edge]) -> NDArray[np.float64]:
    """The least number of edges between any two vertices (the Floyd–Warshall algorithm)."""
    number = _vertex_numbers(edges)
    distance = np.full((len(number), len(number)), np.inf)
    for edge in edges:
        source, target = number[edge.source], number[edge.target]
        distance[source, target] = distance[target, source] = 1
    for via in number.values():
        distance = np.minimum(distance, distance[:, [via]] + distance[[via], :])
    return distance


def _place_inner_loops(
    edges: Sequence[Edge],
    sketch: Sketch,
    loops: list[list[int]],
    distance: NDArray[np.float64],
    rng: np.random.Generator,
) -> None:
    """Move and turn ``loops`` until distances on the page are close to ``distance``."""
    number = _vertex_numbers(edges)
    fixed = np.array(list(sketch.position.values()), dtype=complex)
    scatter = rng.normal(size=len(number)) + 1j * rng.normal(size=len(number))
    points = fixed.mean() + rng.choice(INITIAL_SCATTER) * scatter
    points[[number[vertex] for vertex in sketch.position]] = fixed
    members = [np.array([number[edges[row].source] for row in loop]) for loop in loops]
    weight = distance**-2
    for vertices in members:
        weight[np.ix_(vertices, vertices)] = 0
    weight /= weight.sum(axis=1, keepdims=True)
    circles = [_circle(len(loop), rng) for loop in loops]
    legs = find_legs(edges)
    has_main_line = legs is not None and edges[legs.incoming].statistics == FERMION
    # The fixed loop of a vacuum diagram is a circle around the origin, which the others avoid.
    obstacles = [] if legs else [(0j, abs(fixed).max())]
    sides = [1] + [rng.choice(SIDES) for _ in loops[1:]]
    headroom = rng.uniform(*GAP_ABOVE_MAIN_LINE)

    for _ in range(N_STEPS):
        apart = points[:, None] - points
        wanted = (weight * (points + distance * apart / (abs(apart) + _LEAST_DISTANCE))).sum(axis=1)
        placed = list(obstacles)
        for vertices, (circle, _), side in zip(members, circles, sides, strict=True):
            # Fit the circle to the wanted points, then push it clear of the other fermion lines.
            radius, centre = _radius(len(circle)), wanted[vertices].sum() / len(circle)
            turn = cmath.rect(radius, cmath.phase(np.vdot(circle, wanted[vertices] - centre)))
            for other, other_radius in placed:
                spacing, heading = cmath.polar(centre - other)
                least = radius + other_radius + GAP_BETWEEN_LOOPS
                centre = other + cmath.rect(max(spacing, least), heading)
            if has_main_line:
                centre = centre.real + 1j * side * max(side * centre.imag, radius + headroom)
            points[vertices] = centre + turn * circle
            placed.append((centre, radius))
    for loop, vertices, (_, bend) in zip(loops, members, circles, strict=True):
        _place_path(edges, sketch, loop, points[vertices], bend)


def _route_interactions(
    edges: Sequence[Edge], sketch: Sketch, to_beat: float
) -> tuple[float, list[Arc]] | None:
    """Bend each interaction clear of the lines before it, unless the clutter passes ``to_beat``."""

    def chord(row: int) -> tuple[complex, complex]:
        return sketch.position[edges[row].source], sketch.position[edges[row].target]

    arcs = {row: Arc(*chord(row), bend) for row, bend in sketch.bend.items()}
    for row, edge in enumerate(edges):
        if edge.source == edge.target:
            arcs[row] = _tadpole_head(edges, sketch, edge.source)
    waiting = [row for row in range(len(edges)) if row not in arcs]
    waiting.sort(key=lambda row: abs(np.subtract(*chord(row))))

    drawn = np.empty((0, len(_FRACTIONS)), dtype=complex)
    total = 0.0
    for row in [*arcs, *waiting]:
        options = [arcs[row]] if row in arcs else [Arc(*chord(row), bend) for bend in BENDS]
        curves = np.array([trace(option, _FRACTIONS) for option in options])
        clutter = _clutter(curves, drawn)
        if row in waiting:
            clutter += BEND_COST * abs(BENDS)
        best = int(np.argmin(clutter.round(_CLUTTER_DIGITS)))
        arcs[row] = options[best]
        total += clutter[best]
        if total >= to_beat:
            return None
        drawn = np.vstack([drawn, curves[best]])
    return total, [arcs[row] for row in range(len(edges))]


def _tadpole_head(edges: Sequence[Edge], sketch: Sketch, vertex: int) -> Arc:
    """The head of a tadpole: all but a full circle, facing away from its interaction."""
    stem = next(edge for edge in edges if edge.statistics == INTERACTION and vertex in edge[:2])
    here = sketch.position[vertex]
    outwards = here - sketch.position[stem.source if stem.target == vertex else stem.target]
    half_chord = -1j * outwards / abs(outwards) * _radius(1) * TADPOLE_OPENING
    return Arc(here - half_chord, here + half_chord, np.pi - TADPOLE_OPENING)


def _clutter(curves: Positions, drawn: Positions) -> NDArray[np.float64]:
    """What each of ``curves`` would cost in length, crossings and closeness to ``drawn``."""
    # The axes are: our curve, their curve, a point of ours, a point of theirs.
    ours, theirs = curves[:, None, :, None], drawn[None, :, None, :]
    offset = theirs - ours
    our_step, their_step = np.diff(ours, axis=2), np.diff(theirs, axis=3)
    # Two segments cross if the ends of each lie on opposite sides of the other.
    side_of_ours = (our_step.conj() * offset[:, :, :-1]).imag
    side_of_theirs = (their_step.conj() * offset[..., :-1]).imag
    crossings = (side_of_ours[..., :-1] * side_of_ours[..., 1:] < -_TOUCHING) & (
        side_of_theirs[:, :, :-1] * side_of_theirs[:, :, 1:] < -_TOUCHING
    )
    # Lines must come close where they share a vertex, so less room is asked for near the ends.
    gap = abs(offset).min(axis=3)
    from_ends = abs(curves[:, :, None] - curves[:, None, [0, -1]]).min(axis=2)
    room = np.minimum(CLEARANCE, CLEARANCE_SLOPE * from_ends)[:, None]
    crowding = (np.maximum(room - gap, 0) / CLEARANCE).mean(axis=2).sum(axis=1)
    end_gap = gap[:, :, [0, -1]]
    grazing = np.where(end_gap > _JOINED, np.maximum(1 - end_gap / CLEARANCE, 0), 0)
    lengths = abs(np.diff(curves)).sum(axis=1)
    return (
        CROSSING_COST * crossings.sum(axis=(1, 2, 3))
        + CROWDING_COST * lengths * crowding
        + GRAZING_COST * grazing.sum(axis=(1, 2))
        + LENGTH_COST * lengths
    )

"""A `Diagram` applies the Feynman rules to a list of lines, which `read` can take from a file.

The rules are those of the Matsubara technique:

1. Each internal fermion line gives G₀ = 1/(z − ε), and one more such factor for each counterterm.
2. Each internal interaction line gives −U, or −V(q) at the momentum q that it transfers.
3. Frequency and momentum are conserved at each vertex. Each independent frequency is summed as T Σ,
   and each independent momentum is averaged over the Brillouin zone.
4. Each closed fermion loop gives −1, and the sums over spin give the spin factor.

The external legs give nothing. With ⟨…⟩ the average over momenta, a diagram is therefore

    (−1)^(order + closed loops) · spin_factor · U^order · ⟨T Σ … T Σ Π G₀⟩.

A vacuum diagram has no legs. It adds to ln Z = −βΩ, divided by its symmetry factor S, the number
of ways to map it onto itself. Its share of Ω per cell is therefore −1/S times the above.
"""

import os
import re
import sys
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from symami.algebra.forms import Vector
from symami.diagrams import drawing, files, tikz
from symami.diagrams.labelling import Labels, label
from symami.diagrams.layout import Arc, arrange
from symami.diagrams.options import Origin, whole_number
from symami.diagrams.picture import Picture, compose
from symami.diagrams.topology import (
    FERMION,
    INTERACTION,
    MAX_DOTS,
    Edge,
    EdgeError,
    checked_edges,
    fermion_paths,
    find_legs,
    internal_rows,
)
from symami.errors import SymamiError, TooLargeError, check_limit, limited
from symami.integrand import Integrand

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_INSERTIONS = 100_000
"""The most diagrams that `Diagram.counterterms` lists. Four dots at sixth order make 1,364."""
_NUMBER_WIDTH = 20
"""Numbers in file names are padded to this many digits, so that they sort by value."""
_EXTERNAL_STATISTICS = {
    "self-energy": "F",
    "particle-hole": "B",
    "particle-particle": "B",
    "vacuum": "",
}


class Diagram:
    """A Feynman diagram with two external legs, or with none.

    Its value is ``prefactor · U**order · ⟨integrand().sum()⟩``, averaged over the loop momenta.
    Two diagrams are equal if their rows, spin factors and symmetry factors are.

    Parameters
    ----------
    edges : iterable of rows of int
        A row ``(source, target, statistics, spin, dots)`` for each line, from vertex ``source`` to
        vertex ``target``. ``statistics`` is 1 for a fermion and 0 for an interaction. ``spin`` is
        optional, and only kept for `write`. ``dots``, also optional, is the number of counterterms
        on the line. An external leg is a line with a vertex that no other line touches.
    spin_factor : int, default 1
        The result of the sums over spin, which is 1 in the Hubbard model if there are legs.
    symmetry_factor : int, optional
        The number by which a vacuum diagram is divided. It is given if and only if there are no
        legs.

    Raises
    ------
    SymamiError
        If the rows do not form a connected diagram with at least one loop. The message names the
        row at fault.
    TooLargeError
        If there are more than 1,000 rows.

    Examples
    --------
    The second-order self-energy is a fermion line that emits and absorbs a particle-hole bubble.

    >>> main_line = [(0, 1, 1), (1, 2, 1), (2, 3, 1)]
    >>> bubble = [(1, 4, 0), (4, 5, 1), (5, 4, 1), (5, 2, 0)]
    >>> Diagram(main_line + bubble)
    <Diagram: self-energy of order 2, prefactor -1>

    The same diagram can be generated.

    >>> from symami.diagrams import self_energy
    >>> (sunset,) = self_energy(2)
    >>> sunset.order, sunset.prefactor, sunset.edges[0]
    (2, -1, Edge(source=4, target=0, statistics=1, spin=0, dots=0))
    >>> sunset.n_counterterms, sunset.counterterms(2)[-1].n_counterterms
    (0, 2)
    """

    # Only a vacuum diagram has a symmetry factor, and only a generated one knows its origin.
    _symmetry_factor = 1
    _origin = Origin()

    def __init__(
        self,
        edges: Iterable[Iterable[int]],
        *,
        spin_factor: int = 1,
        symmetry_factor: int | None = None,
    ) -> None:
        self._edges = checked_edges(edges, vacuum=symmetry_factor is not None)
        self._spin_factor = whole_number(spin_factor, "spin_factor")
        if symmetry_factor is not None:
            self._symmetry_factor = whole_number(symmetry_factor, "symmetry_factor", least=1)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The lines in the given order, as named tuples with the five fields of a row."""
        return self._edges

    @property
    def spin_factor(self) -> int:
        """The part of `prefactor` that comes from the sums over spin.

        Examples
        --------
        With a spin-independent interaction, either spin can run around the bubble.

        >>> from symami.diagrams import self_energy
        >>> [d.spin_factor for d in self_energy(2, interaction="general", skeleton=True)]
        [2, 1]
        """
        return self._spin_factor

    @property
    def symmetry_factor(self) -> int:
        """The number by which `prefactor` is divided, which is 1 for a diagram with legs.

        Examples
        --------
        The ring of two bubbles can be mapped onto itself in four ways.

        >>> from symami.diagrams import grand_potential
        >>> (ring,) = grand_potential(2, mean_field="hartree-fock")
        >>> ring.symmetry_factor, ring.spin_factor, ring.prefactor
        (4, 2, Fraction(-1, 2))
        """
        return self._symmetry_factor

    @property
    def kind(self) -> str:
        """The function to which the diagram contributes, as its legs show.

        Returns
        -------
        str
            ``"vacuum"`` if there are no legs, and ``"self-energy"`` if they are fermions. Otherwise
            ``"particle-particle"`` if they create and destroy a pair, and ``"particle-hole"`` if
            they couple to a density.

        Examples
        --------
        >>> Diagram([(0, 1, 0), (1, 2, 1), (2, 1, 1), (2, 3, 0)]).kind
        'particle-hole'
        >>> Diagram([(0, 1, 0), (1, 2, 1), (1, 2, 1), (2, 3, 0)]).kind
        'particle-particle'
        """
        legs = find_legs(self._edges)
        if legs is None:
            return "vacuum"
        if self._edges[legs.incoming].statistics == FERMION:
            return "self-energy"
        open_paths, _ = fermion_paths(self._edges)
        return "particle-particle" if open_paths else "particle-hole"

    @property
    def order(self) -> int:
        """The order in the interaction: the number of interaction lines, legs aside."""
        return len(internal_rows(self._edges, find_legs(self._edges), INTERACTION))

    @property
    def n_counterterms(self) -> int:
        """The number of counterterms on all lines together."""
        return sum(edge.dots for edge in self._edges)

    @property
    def prefactor(self) -> int | Fraction:
        """The factor that the Feynman rules put in front of the sum, the interactions aside.

        It is ``(−1)**(order + closed fermion loops) · spin_factor``, and for a vacuum diagram that
        divided by ``−symmetry_factor``. It is an int if it is whole, and otherwise a Fraction.
        """
        _, loops = fermion_paths(self._edges)
        n_signs = self.order + len(loops) + (self.kind == "vacuum")
        factor = Fraction((-1) ** n_signs * self._spin_factor, self._symmetry_factor)
        return factor.numerator if factor.denominator == 1 else factor

    @property
    def momenta(self) -> NDArray[np.int_]:
        """The momentum at which each energy of `integrand` is taken.

        Returns
        -------
        numpy.ndarray of int, shape (energies, loops + 1)
            Row ``i`` belongs to energy ``i``. It holds the coefficients of the loop momenta and,
            last, of the external momentum. The frequency of a line has the same coefficients.
            The last column of a vacuum diagram is zero.

        Examples
        --------
        The lines of the second-order self-energy carry k₁, k₂ and k − k₁ + k₂.

        >>> from symami.diagrams import self_energy
        >>> (sunset,) = self_energy(2)
        >>> sunset.momenta.tolist()
        [[1, 0, 0], [0, 1, 0], [-1, 1, 1]]
        """
        return np.array(self._distinct_momenta)

    @property
    def interaction_momenta(self) -> NDArray[np.int_]:
        """The momentum that each internal interaction line transfers.

        Returns
        -------
        numpy.ndarray of int, shape (order, loops + 1)
            One row per line, with the columns of `momenta`.

        Examples
        --------
        >>> from symami.diagrams import self_energy
        >>> (sunset,) = self_energy(2)
        >>> sunset.interaction_momenta.tolist()
        [[1, -1, 0], [-1, 1, 0]]
        """
        transfers = np.array(list(self._labels.interactions.values()), dtype=int)
        return transfers.reshape(-1, len(self._distinct_momenta[0]))

    def integrand(self) -> Integrand:
        """The product of the internal fermion lines, without `prefactor` and the interactions.

        Returns
        -------
        Integrand
            It is summed over the loop frequencies. Lines with the same momentum share an energy.
            That of a vacuum diagram has no external frequency.

        Examples
        --------
        >>> from symami.diagrams import self_energy
        >>> (sunset,) = self_energy(2)
        >>> sunset.integrand().expr
        1/((nu_1 - epsilon_1)*(nu_2 - epsilon_2)*(-nu_1 + nu_2 + omega - epsilon_3))
        """
        alpha = [
            momentum
            for row, momentum in self._labels.fermions.items()
            for _ in range(1 + self._edges[row].dots)
        ]
        epsilon = [[int(line == momentum) for momentum in self._distinct_momenta] for line in alpha]
        n_internal = len(alpha[0]) - 1
        statistics = "F" * n_internal + _EXTERNAL_STATISTICS[self.kind]
        columns = [line[: len(statistics)] for line in alpha]
        return Integrand.from_vectors(columns, epsilon, n_internal, statistics)

    def counterterms(self, max_dots: int) -> list["Diagram"]:
        """List every way to put 1 to ``max_dots`` counterterms on the internal fermion lines.

        Each counterterm, drawn as a dot, repeats its line and brings no sign. As
        1/(z − ε − δ) = Σ_m δ^m/(z − ε)^(m + 1), the diagrams with m dots add up to the coefficient
        of δ^m in this diagram with every energy raised by δ.

        Parameters
        ----------
        max_dots : int
            The most counterterms in one diagram.

        Returns
        -------
        list of Diagram
            In the order of their number of dots.

        Raises
        ------
        SymamiError
            If ``max_dots`` is negative, or the diagram has counterterms already.
        TooLargeError
            Beyond 100 dots or 100,000 diagrams.

        Examples
        --------
        >>> from symami.diagrams import self_energy
        >>> (sunset,) = self_energy(2)
        >>> [diagram.n_counterterms for diagram in sunset.counterterms(2)]
        [1, 1, 1, 2, 2, 2, 2, 2, 2]
        """
        max_dots = whole_number(max_dots, "max_dots", least=0)
        if self.n_counterterms:
            raise SymamiError("this diagram has counterterms already: start from the one without")
        rows = list(self._labels.fermions)
        check_limit(max_dots, MAX_DOTS, "max_dots is {}")
        count = comb(len(rows) + max_dots, max_dots) - 1
        check_limit(count, MAX_INSERTIONS, "these counterterms make {} diagrams")
        return [
            self._with_dots(Counter(dotted))
            for n_dots in range(1, max_dots + 1)
            for dotted in combinations_with_replacement(rows, n_dots)
        ]

    def draw(self, *, ax: "Axes | None" = None, labels: bool = False) -> "Axes":
        """Draw the diagram with Matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure is made to fit. On smaller axes the lines and
            labels shrink with the diagram.
        labels : bool, default False
            Whether each fermion line shows which energy of `integrand` it has.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the picture.

        Raises
        ------
        ImportError
            If Matplotlib, which comes with the extra ``plot``, is not installed.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from symami.diagrams import self_energy
        >>> (sunset,) = self_energy(2)
        >>> ax = sunset.draw(ax=Figure().add_subplot(), labels=True)
        >>> len(ax.texts)
        3
        """
        return drawing.draw([self._picture(labels)], ax)

    def tikz(self, *, document: bool = False, labels: bool = False) -> str:
        r"""Write the picture of `draw` in TikZ, for a paper. This needs no Matplotlib.

        Parameters
        ----------
        document : bool, default False
            Give a whole document for pdflatex, whose page just fits the diagram. By default the
            result is a ``tikzpicture``, which needs ``\usepackage{tikz}`` and no TikZ library.
        labels : bool, default False
            Whether each fermion line shows which energy of `integrand` it has.

        Returns
        -------
        str
            The LaTeX source. The styles at its top set the colours and the widths of the lines.

        Examples
        --------
        >>> from symami.diagrams import self_energy
        >>> (sunset,) = self_energy(2)
        >>> print(sunset.tikz(labels=True))
        % This picture needs \usepackage{tikz}, and no TikZ library.
        \begin{tikzpicture}[...]
        ...
        \node[energy] at (...) {$\epsilon_{3}$};
        \end{tikzpicture}
        """
        return tikz.source(self._picture(labels), document=document)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save a ``.graph`` file, from which `read` gives back an equal diagram.

        Parameters
        ----------
        path : str or os.PathLike
            The file, which is replaced if it exists.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> fock = Diagram([(0, 1, 1), (1, 2, 1), (2, 3, 1), (1, 2, 0)])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fock.write(file := pathlib.Path(folder, "fock.graph"))
        ...     print(file.read_text())
        0 1 1 0
        1 2 1 0
        2 3 1 0
        1 2 0 0
        """
        text = files.graph_text(self._edges, self._settings)
        Path(path).write_text(text, encoding="ascii", newline="\n")

    @cached_property
    def _labels(self) -> Labels:
        return label(self._edges)

    @cached_property
    def _distinct_momenta(self) -> list[Vector]:
        return list(dict.fromkeys(self._labels.fermions.values()))

    @cached_property
    def _layout(self) -> list[Arc]:
        return arrange(self._edges)

    @property
    def _settings(self) -> files.FileSettings:
        symmetry_factor = self._symmetry_factor if self.kind == "vacuum" else None
        return files.FileSettings(self._spin_factor, symmetry_factor, *self._origin)

    def _picture(self, labels: bool) -> Picture:
        energies = {
            row: self._distinct_momenta.index(momentum) + 1
            for row, momentum in self._labels.fermions.items()
        }
        return compose(self._edges, self._layout, energies if labels else {})

    def _with_dots(self, dots: Counter[int]) -> "Diagram":
        edges = [edge._replace(dots=dots[row]) for row, edge in enumerate(self._edges)]
        return build(edges, self._settings)

    def _key(self) -> tuple[tuple[Edge, ...], int, int]:
        return self._edges, self._spin_factor, self._symmetry_factor

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Diagram):
            return NotImplemented
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        count = self.n_counterterms
        dots = f", {count} counterterm{'s' * (count > 1)}" if count else ""
        return f"<Diagram: {self.kind} of order {self.order}{dots}, prefactor {self.prefactor}>"

    def _repr_png_(self) -> bytes | None:
        try:
            return drawing.png(self._picture(labels=False))
        except (ImportError, TooLargeError):
            return None  # Jupyter then shows the text


def build(edges: Iterable[Edge], settings: files.FileSettings) -> Diagram:
    """A diagram that also knows the options for which it was generated."""
    diagram = Diagram(
        edges, spin_factor=settings.spin_factor, symmetry_factor=settings.symmetry_factor
    )
    diagram._origin = Origin(settings.interaction, settings.mean_field)
    return diagram


def diagram_list(diagrams: Any, limit: int = sys.maxsize - 1, advice: str = "") -> list[Diagram]:
    """The argument ``diagrams`` as a list, whether it is one diagram or several."""
    several = isinstance(diagrams, Iterable) and not isinstance(diagrams, str)
    listed = limited(diagrams, limit, "there are {} diagrams", advice) if several else [diagrams]
    for item in listed:
        if not isinstance(item, Diagram):
            raise SymamiError(
                f"diagrams must be a Diagram or a flat list of them, and {type(item).__name__} "
                "is neither: get them from symami.diagrams, and join lists with +"
            )
    return listed


def read(path: str | os.PathLike[str]) -> Diagram:
    """Read the diagram in a ``.graph`` file of libami, torchami or `Diagram.write`.

    Parameters
    ----------
    path : str or os.PathLike
        A text file with a row ``source target statistics spin`` for each line of the diagram.

    Returns
    -------
    Diagram

    Raises
    ------
    SymamiError
        If the file holds no diagram. The message names the file and the line.
    TooLargeError
        If the file has more than 1 MiB or 1,000 rows.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "fock.graph")
    ...     _ = file.write_text("0 1 1 0\\n1 2 1 0\\n2 3 1 0\\n1 2 0 0\\n")
    ...     read(file)
    <Diagram: self-energy of order 1, prefactor -1>
    """
    file = Path(path)
    if file.is_dir():
        raise SymamiError(f"{file} is a folder: use symami.diagrams.read_folder")
    try:
        edge_on_line, settings = files.parse(file)
        return build(edge_on_line.values(), settings)
    except EdgeError as error:
        raise files.error_at(file, list(edge_on_line)[error.row], error.reason) from None
    except TooLargeError as error:
        raise TooLargeError(f"{file}: {error}") from None


def read_folder(path: str | os.PathLike[str], *, order: int | None = None) -> list[Diagram]:
    """Read the ``.graph`` files of a folder.

    Parameters
    ----------
    path : str or os.PathLike
        The folder. Its subfolders and hidden files are left out.
    order : int, optional
        Keep only the diagrams of this order.

    Returns
    -------
    list of Diagram
        Sorted by file name. Numbers count by value, so ``o4_g2`` comes before ``o4_g10``.

    Raises
    ------
    SymamiError
        If a file holds no diagram, or if no diagram is left.
    OSError
        If the folder or a file cannot be opened.

    Examples
    --------
    >>> import tempfile
    >>> from symami.diagrams import self_energy
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for number, diagram in enumerate(self_energy(2) + self_energy(3)):
    ...         diagram.write(f"{folder}/g{number}.graph")
    ...     read_folder(folder, order=3) == self_energy(3)
    True
    """
    # Hidden files include the "._name.graph" that macOS leaves beside each file in an archive.
    found = [
        file
        for file in Path(path).iterdir()
        if file.suffix.lower() == ".graph" and not file.name.startswith(".")
    ]
    diagrams = [read(file) for file in sorted(found, key=_natural_order)]
    if order is not None:
        order = whole_number(order, "order", least=0)
        diagrams = [diagram for diagram in diagrams if diagram.order == order]
    if not diagrams:
        of_order = "" if order is None else f" of order {order}"
        raise SymamiError(f"{path} holds no .graph file{of_order}")
    return diagrams


def _natural_order(file: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda number: number[0].zfill(_NUMBER_WIDTH), file.name), file.name

"""The result of a momentum integral."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.errors import SymamiError, one_of, warn
from symami.sampling import plots, tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Estimate:
    """A sum over momenta with its standard error. `integrate` returns one.

    In a notebook or a terminal it shows its real and imaginary parts, each with its own error and
    to the digits that this error supports. Of a long array it shows the first and last entries.

    Attributes
    ----------
    value : numpy.ndarray
        Complex, and shaped like ``z``.
    error : numpy.ndarray
        The standard error of the complex ``value``: the errors of the real and imaginary parts
        add up to it in quadrature. It is 0 for a finished grid, and infinite for an interrupted
        one.
    complete : bool
        False after an interruption.
    n_points : int
        The number of points that went into each diagram of the highest order.
    replicas : numpy.ndarray
        The independent estimates whose mean is ``value``, along the first axis. Their spread gives
        the error of any derived quantity.
    seed : int or None
        Passing it to `integrate` repeats a sampled run.

    Examples
    --------
    >>> import symami as sa
    >>> def chain(k):
    ...     return -2 * np.cos(k[..., 0])
    >>> sigma = sa.lattice.integrate(sa.diagrams.self_energy(2), chain, [0], 1j, beta=5, grid=8)
    >>> sigma.complete, sigma.n_points, float(sigma.error)
    (True, 64, 0.0)
    >>> sa.lattice.integrate(sa.diagrams.self_energy(2), chain, [1], 1j, beta=5, samples=1024)
    (... ± ...) + (... ± ...) i
    Sampled at ... points per diagram. The errors are standard errors.
    """

    value: NDArray[np.complex128]
    error: NDArray[np.float64]
    complete: bool
    n_points: int
    replicas: NDArray[np.complex128]
    seed: int | None

    def plot(
        self,
        x: ArrayLike,
        *,
        ax: "Axes | None" = None,
        part: str = "both",
        index: Any = (),
        label: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the real and imaginary parts against ``x``, each in a band of one standard error.

        The error of each part is the spread of that part over the `replicas`. An exact sum has no
        band, and a NaN leaves a gap. Orbital matrices, of the shape ``(len(x), n, n)``, give their
        diagonal. Any other array gives its curves along the axis that is as long as ``x``, such
        as one spectrum for each momentum of a path.

        Parameters
        ----------
        x : array_like, one-dimensional
            The frequencies, or the distances along a path. Complex frequencies ω + iη are drawn
            at ω, and Matsubara frequencies iν at ν.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure is made.
        part : {"both", "real", "imag"}, default "both"
            The parts to draw.
        index : int, slice or tuple, optional
            Draw only ``value[index]``. For example, ``index=2`` is the third momentum of a path,
            and ``index=np.s_[:, 0, 1]`` is one element of an orbital matrix.
        label : str, optional
            The name that follows "Re" and "Im" in the legend.
        **style
            Options of Matplotlib's ``plot``, such as ``color`` or ``marker``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the curves.

        Raises
        ------
        SymamiError
            If ``x`` does not fit exactly one axis of the values, or there are more than 10 curves.
        ImportError
            If Matplotlib, which comes with the extra ``plot``, is not installed.

        Warns
        -----
        UserWarning
            If the run was interrupted.

        Examples
        --------
        >>> import symami as sa
        >>> from matplotlib.figure import Figure
        >>> def chain(k):
        ...     return -2 * np.cos(k[..., 0])
        >>> z = np.linspace(-6, 6, 25) + 0.3j
        >>> sigma = sa.lattice.integrate(
        ...     sa.diagrams.self_energy(2), chain, [1], z, beta=5, samples=2**10
        ... )
        >>> ax = sigma.plot(z, ax=Figure().add_subplot(), label="Σ")
        >>> [line.get_label() for line in ax.lines]
        ['Re Σ', 'Im Σ']
        """
        real, imaginary = self._components()
        choices = {"both": [real, imaginary], "real": [real], "imag": [imaginary]}
        one_of(part, "part", choices)
        try:
            chosen = [c._replace(value=c.value[index], error=c.error[index]) for c in choices[part]]
        except (IndexError, TypeError) as error:
            raise SymamiError(f"index does not fit the shape {real.value.shape}: {error}") from None
        ax = plots.plot(chosen, x, ax, label, style)
        if not self.complete:
            warn("the run was interrupted, so the plot shows an incomplete estimate")
        return ax

    def _components(self) -> list[tables.Component]:
        """The real and imaginary parts, whose errors add up in quadrature to `error`."""
        value, error = np.asarray(self.value), np.asarray(self.error)
        errors = [error, error]
        if (n_replicas := len(self.replicas)) > 1:
            with np.errstate(all="ignore"):  # where a value is NaN, or all replicas agree
                scatter = (self.replicas - value) / error
                variances = [
                    x.var(axis=0, ddof=1) / n_replicas for x in (scatter.real, scatter.imag)
                ]
                # What the replicas do not account for is rounding, which the two parts share.
                rounding = np.maximum(1 - sum(variances), np.finfo(float).eps) / 2
                shares = [np.sqrt(variance + rounding) for variance in variances]
                errors = [np.where(np.isfinite(share), share * error, error) for share in shares]
            if not np.imag(self.replicas).any():  # a real quantity, such as Ω
                errors = [error, np.zeros_like(error)]
        return [
            tables.Component("Re", value.real, errors[0]),
            tables.Component("Im", value.imag, errors[1]),
        ]

    def _remarks(self) -> list[str]:
        """What a reader must know beside the numbers."""
        points = f"{self.n_points:,} point{'s' * (self.n_points != 1)} per diagram"
        if not self.complete:
            remarks = [f"Incomplete: the run was interrupted after {points}."]
        elif len(self.replicas) > 1:
            remarks = [f"Sampled at {points}. The errors are standard errors."]
        else:
            remarks = [f"Exact sum over the grid or the orbitals ({points}): no sampling error."]
        shape, size = np.shape(self.value), np.size(self.value)
        if size > tables.MAX_ROWS:
            remarks.append(f"The shape is {shape}, and {tables.MAX_ROWS} entries are shown.")
        if shape and (n_missing := np.isnan(self.value).sum()):
            remarks.append(f"NaN in {n_missing:,} of {size:,} entries.")
        return remarks

    def __repr__(self) -> str:
        return tables.as_text(self._components(), self._remarks())

    def _repr_html_(self) -> str:
        return tables.as_html(self._components(), self._remarks())

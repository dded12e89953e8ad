"""Σ(k, ω + i0) of the half-filled 2D Hubbard model through fourth order, and a map of A(k, ω).

Energies are in units of the hopping. At half filling odd orders vanish, and on the Fermi surface
Σ(−ω) = −Σ(ω)*, so positive frequencies tell all. They stop short of ω = 0 and ω = 8, where the
fourth order has van Hove singularities and its error bar would be slow to settle.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np

import symami as sa

U, BETA = 3.0, 5.0
K = (np.pi, 0.0)
OMEGA = np.linspace(0.5, 7, 14)
TOLERANCES = {2: 0.001, 4: 0.02}
"""The largest error at each order. The second is 3% of the largest value of Σ."""
CORNERS = {"Γ": (0, 0), "X": (np.pi, 0), "M": (np.pi, np.pi), "Γ ": (0, 0)}
STEPS = 16
"""The momenta on each leg of the path."""
MAP_OMEGA = np.linspace(-7, 7, 140)
FAINTEST = 1e-3
"""The colour scale ends here. Outside the continuum, A is 0 within its error."""


def square_lattice(k: np.ndarray) -> np.ndarray:
    return -2 * np.cos(k).sum(axis=-1)


def plot_self_energy(axes: np.ndarray, **settings: object) -> None:
    for (order, tolerance), ax in zip(TOLERANCES.items(), axes, strict=True):
        diagrams = sa.diagrams.self_energy(order)
        sigma = sa.lattice.integrate(
            diagrams, square_lattice, K, OMEGA, tolerance=tolerance, **settings
        )
        print(
            f"order {order}: Σ(ω = {OMEGA[3]:g}) = {sigma.value[3]:.4f} ± {sigma.error[3]:.4f}; "
            f"largest value {abs(sigma.value).max():.3f}, largest error {sigma.error.max():.4f}"
        )
        sigma.plot(OMEGA, ax=ax, label="Σ", marker=".")
        ax.set(xlabel="ω", title=f"k = (π, 0), order {order}")


def plot_spectral_function(ax: plt.Axes, **settings: object) -> None:
    """A = −Im[1/(ω − ε − Σ)]/π along Γ–X–M–Γ, with the second-order Σ.

    A few of its thousands of values may lie on a van Hove point, and a warning then says so.
    """
    legs = [np.linspace(*ends, STEPS, endpoint=False) for ends in pairwise(CORNERS.values())]
    path = np.vstack([*legs, CORNERS["Γ"]])
    second = sa.diagrams.self_energy(2)
    sigma = sa.lattice.integrate(second, square_lattice, path, MAP_OMEGA, **settings)
    spectral = -(1 / (MAP_OMEGA - square_lattice(path)[:, None] - sigma.value)).imag / np.pi
    shown = np.maximum(spectral, FAINTEST).T
    picture = ax.pcolormesh(range(len(path)), MAP_OMEGA, shown, norm="log", cmap="magma")
    ax.set_xticks(STEPS * np.arange(len(CORNERS)), CORNERS)
    ax.set(ylabel="ω", title="A(k, ω), second order")
    ax.figure.colorbar(picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2**23, help="the most points per diagram")
    parser.add_argument("--output", default="hubbard_self_energy.png", help="where the plot goes")
    options = parser.parse_args()

    figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    with ProcessPoolExecutor() as pool:
        backend = "numba" if find_spec("numba") else "numpy"
        settings = {"beta": BETA, "interaction": U, "seed": 1, "executor": pool, "backend": backend}
        plot_self_energy(axes[:2], samples=options.samples, **settings)
        plot_spectral_function(axes[2], samples=max(options.samples // 128, 64), **settings)
    figure.suptitle(f"The half-filled Hubbard model on the real axis, U = {U:g}, β = {BETA:g}")
    figure.savefig(options.output, dpi=150)
    print(f"The plot is in {options.output}")


if __name__ == "__main__":
    main()

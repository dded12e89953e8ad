"""Make the two pictures of the README: python docs/readme_pictures.py

It needs the extras ``plot`` and ``numba``. The pictures have a white ground of their own, so that
they can be read on a dark page too.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import symami as sa

FOLDER = Path(__file__).parent
WIDTH, DOTS_PER_INCH = 8, 110
"""In inches. Together they give the 880 pixels of a README's column."""
U, BETA, K = 3, 5, (np.pi, 0)
OMEGA = np.linspace(0.5, 7, 14)
"""The fourth order has van Hove singularities at ω = 0 and ω = 8, so these stop short of both."""
SAMPLES = 2**20
"""Few enough for the error bars to be seen."""


def square_lattice(k: np.ndarray) -> np.ndarray:
    return -2 * np.cos(k).sum(axis=-1)


def as_mathtext(latex: str) -> str:
    """The one line of an ``align*`` environment, as Matplotlib typesets it."""
    _begin, line, _end = latex.strip().splitlines()
    return line.removeprefix("& ").replace(r"\frac", r"\dfrac")


def diagram_and_sum() -> plt.Figure:
    """The second-order self-energy diagram, its Matsubara sum, and the closed form of that."""
    (diagram,) = sa.diagrams.self_energy(2)
    integrand = diagram.integrand()
    figure = plt.figure(figsize=(WIDTH, 1.7))
    diagram.draw(ax=figure.add_axes((0.01, 0.02, 0.33, 0.96)), labels=True)
    style = {"fontsize": 13, "math_fontfamily": "cm", "verticalalignment": "center"}
    figure.text(0.37, 0.72, f"${as_mathtext(integrand.latex())}$", **style)
    figure.text(0.37, 0.26, f"$={as_mathtext(integrand.sum().latex())}$", **style)
    return figure


def spectrum() -> plt.Figure:
    """The second and fourth order of Σ(k, ω + i0) in the half-filled Hubbard model."""
    figure, (real, imaginary) = plt.subplots(1, 2, figsize=(WIDTH, 2.3), layout="constrained")
    settings = {"beta": BETA, "interaction": U, "samples": SAMPLES, "seed": 1, "backend": "numba"}
    for order in (2, 4):
        diagrams = sa.diagrams.self_energy(order)
        sigma = sa.lattice.integrate(diagrams, square_lattice, K, OMEGA, **settings)
        for ax, part in ((real, sigma.value.real), (imaginary, sigma.value.imag)):
            ax.errorbar(OMEGA, part, sigma.error, fmt=".-", lw=1, capsize=2, label=f"order {order}")
    for ax, name in ((real, "Re"), (imaginary, "Im")):
        ax.set(xlabel="ω", ylabel=f"{name} Σ(ω + i0)")
        ax.spines[["top", "right"]].set_visible(False)
    real.legend(frameon=False)
    figure.suptitle(
        f"The half-filled Hubbard model on the square lattice: k = (π, 0), U = {U}, β = {BETA}",
        fontsize="medium",
    )
    return figure


if __name__ == "__main__":
    diagram_and_sum().savefig(FOLDER / "readme_diagram.png", dpi=DOTS_PER_INCH, facecolor="white")
    spectrum().savefig(FOLDER / "readme_spectrum.png", dpi=DOTS_PER_INCH, facecolor="white")

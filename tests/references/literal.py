"""The literal sum over one frequency of any summand, with no code of symami's."""

import numpy as np
import sympy as sp

import symami as sa

_COUNTS = np.array([96, 128, 192, 256, 384, 512, 768])


def literal(summand, frequency, values, *, skip_zero_mode=False):
    """T Σ up to a symmetric cutoff, extrapolated in its inverse. Phases get a smooth cutoff."""
    beta, is_boson = float(values[sa.beta]), frequency.assumptions0["bosonic"]
    with_signs = summand.replace(sp.Heaviside, lambda x, _: (1 + sp.sign(x)) / 2)
    # ν + Ω is zero only up to rounding.
    modules = [{"sign": lambda x: np.sign(np.round(x, 9))}, "numpy"]
    function = sp.lambdify(frequency, with_signs.subs(values), modules)

    def terms(count):
        steps = np.arange(-count, count + 1) if is_boson else np.arange(-count, count) + 0.5
        steps = steps[steps != 0] if skip_zero_mode else steps
        nu = 2 * np.pi * steps / beta
        return steps, function(nu if frequency.is_real else 1j * nu) / beta

    waves = summand.atoms(sp.exp, sp.cos, sp.sin, sp.cosh, sp.sinh)
    if any(wave.has(frequency) for wave in waves):
        steps, found = terms(8000)
        return complex(np.sum(found * np.exp(-((steps / 4000) ** 8))))
    totals = [terms(count)[1].sum() for count in _COUNTS]
    return complex(np.polynomial.polynomial.polyfit(96 / _COUNTS, totals, len(_COUNTS) - 2)[0])

"""Recover the band of a Hubbard model from its self-energy, with ``f.gradient``.

On a square lattice with ε(k) = −2t (cos kx + cos ky) − 4t′ cos kx cos ky − μ, second order gives

    Σ(k, iν) = −U²/N² Σ_{k₁,k₂} S(ε(k₁), ε(k₂), ε(k − k₁ + k₂); iν),

where S is the Matsubara sum of the three lines. The band is linear in p = (t, t′, μ), so
∂Σ/∂p = −U²/N² Σ ∂S/∂ε · ∂ε/∂p. The Gauss–Newton method fits p to noisy data with these slopes. It
starts at half filling, where many energies on the grid are exactly zero or coincide.
"""

import numpy as np

import symami as sa

U, BETA, LENGTH, NOISE = 3.0, 5.0, 8, 1e-4
FREQUENCIES = 1j * np.pi / BETA * (2 * np.arange(6) + 1)
PATH = np.pi * np.array([[0, 0], [1, 0], [1, 1], [0.5, 0.5]])

f = sa.Integrand.from_vectors([[1, 0, 0], [0, 1, 0], [-1, 1, 1]]).sum().lambdify()

# The momenta have the axes (k, pair k₁ k₂, frequency, line, x or y).
k1, k2 = 2 * np.pi / LENGTH * np.indices((LENGTH,) * 4).reshape(2, 2, -1).transpose(0, 2, 1)
momenta = np.stack(np.broadcast_arrays(k1, k2, PATH[:, None] - k1 + k2), axis=-2)[:, :, None]
cos_x, cos_y = np.moveaxis(np.cos(momenta), -1, 0)
band_slopes = np.stack([-2 * (cos_x + cos_y), -4 * cos_x * cos_y, -np.ones_like(cos_x)], axis=-1)


def self_energy(p):
    """Σ, with the axes (k, frequency)."""
    return -(U**2) * f(band_slopes @ p, FREQUENCIES, beta=BETA).mean(axis=1)


def jacobian(p):
    """∂Σ/∂p, with the axes (k, frequency, parameter)."""
    gradient = f.gradient(band_slopes @ p, FREQUENCIES, beta=BETA)
    return -(U**2) * (gradient[..., None] * band_slopes).sum(axis=-2).mean(axis=1)


def as_real(x):
    """One row for each real and each imaginary part."""
    return np.concatenate([x.real, x.imag]).reshape(-1, *x.shape[2:])


# In place of a measurement: the self-energy of a cuprate's band, with noise.
data = as_real(self_energy(np.array([1.0, -0.3, -0.6])))
data += np.random.default_rng(0).normal(0, NOISE, data.shape)

p = np.array([1.2, 0.0, 0.0])
for _ in range(20):
    slopes, residual = as_real(jacobian(p)), data - as_real(self_energy(p))
    print(f"p = {p.round(5)}   χ² per datum: {np.mean((residual / NOISE) ** 2):.3g}")
    step = np.linalg.lstsq(slopes, residual, rcond=None)[0]
    p = p + step / max(1, 5 * abs(step).max())  # no parameter moves by more than 0.2 at a time
    if abs(step).max() < NOISE / 100:
        break

errors = NOISE * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
for name, value, error in zip(["t", "t'", "mu"], p, errors, strict=True):
    print(f"{name} = {value:.5f} ± {error:.5f}")

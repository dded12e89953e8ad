"""Six sums that papers print, typed as their authors would type them."""

import sympy as sp

import symami as sa

z, omega = sa.fermionic("z"), sa.fermionic("omega")
Omega, Omega_i, Omega_s = sa.bosonic("Omega"), sa.bosonic("Omega_i"), sa.bosonic("Omega_s")
xi, xi_1, xi_2, epsilon, g = sp.symbols("xi xi_1 xi_2 epsilon g", real=True)
Delta, Gamma, W = sp.symbols("Delta Gamma W", positive=True)
tau_0, tau_1, tau_3 = sp.eye(2), sp.Matrix([[0, 1], [1, 0]]), sp.diag(1, -1)


def nambu(frequency, band):
    """The Green's function of a superconductor."""
    above = frequency * tau_0 + band * tau_3 + Delta * tau_1
    return above / (frequency**2 - band**2 - Delta**2)


def damped(nu, level):
    """The Green's function of a level in a wide band, at the real frequency ν."""
    return 1 / (sp.I * nu - level + sp.I * Gamma * sp.sign(nu))


def gap_equation():
    """Δ tanh(βE/2)/(2E)."""
    return sa.Integrand.from_expr(-nambu(z, xi)[0, 1], [z])


def mattis_bardeen(vertex=tau_0):
    """The current response of a superconductor. With τ₃ it is the density response."""
    trace = (vertex * nambu(z, xi_1) * vertex * nambu(z + Omega, xi_2)).trace()
    return sa.Integrand.from_expr(trace, [z])


def phonon_self_energy():
    """An electron emits or absorbs a phonon of the energy W."""
    phonon = 2 * W / (Omega**2 - W**2)
    return sa.Integrand.from_expr(-(g**2) * phonon / (omega - Omega - xi), [Omega])


def raman_triangle():
    """A photon comes in at Ω_i and leaves at Ω_s. The static case is Ω_i = Ω_s."""
    lines = (z - xi_1) * (z + Omega_i - xi_2) * (z + Omega_i - Omega_s - xi_1)
    return sa.Integrand.from_expr(1 / lines, [z])


def damped_level():
    """The occupation of a resonant level, 1/2 − Im ψ(1/2 + β(Γ + iε)/2π)/π."""
    nu = sa.fermionic("nu", real=True)
    return sa.Integrand.from_expr(damped(nu, epsilon), [nu])


def damped_bubble():
    """The susceptibility of that level, which has one line for Ω ≠ 0 and one for Ω = 0."""
    nu, transfer = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
    return sa.Integrand.from_expr(-damped(nu, epsilon) * damped(nu + transfer, epsilon), [nu])


def fourth_order():
    """A self-energy of fourth order, with seven lines and four loops."""
    alpha = [
        [1, 0, 0, 0, 0],
        [0, 1, 0, 0, 0],
        [0, 0, 1, 0, 0],
        [0, 0, 0, 1, 0],
        [1, 0, 0, 1, -1],
        [-1, 1, 0, 0, 1],
        [0, 0, 1, 1, -1],
    ]
    return sa.Integrand.from_vectors(alpha)


PAPER_SUMS = (
    gap_equation,
    mattis_bardeen,
    phonon_self_energy,
    raman_triangle,
    damped_level,
    fourth_order,
)

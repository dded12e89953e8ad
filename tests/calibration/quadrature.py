"""Averages over the zone that need no sampling, for functions with steps, peaks and poles.

A function of γ = −Σ cos k alone is an integral over the density of states. Its panels shrink
geometrically towards each place where anything is singular, and each has a Gauss rule.
"""

from itertools import pairwise

import numpy as np
from scipy.special import ellipkm1


def graded(breaks, n_nodes):
    """The nodes and weights between the first and the last of ``breaks``."""
    x, w = np.polynomial.legendre.leggauss(n_nodes)
    half = np.append(0, 0.5 * 3.0 ** np.arange(-22, 0)), np.linspace(0.5 / 3, 0.5, 5)[1:]
    half = np.concatenate(half)
    cuts = np.concatenate([half, 1 - half[-2::-1]])
    edges = np.unique([a + (b - a) * cuts for a, b in pairwise(np.unique(breaks))])
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (x + 1) / 2).ravel(), (widths * w / 2).ravel()


def special_points(function, low, high):
    """Where a row of ``function`` crosses 0, or has an extremum."""
    x = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 1001))) / 2
    values = function(x)
    rows, places = np.nonzero(values[:, 1:] * values[:, :-1] < 0)
    left, right, signs = x[places], x[places + 1], np.sign(values[rows, places])
    for _ in range(45 if len(rows) else 0):
        middle = (left + right) / 2
        is_left = np.sign(function(middle)[rows, np.arange(len(rows))]) == signs
        left, right = np.where(is_left, middle, left), np.where(is_left, right, middle)
    slopes = np.diff(values)
    turns = (slopes[:, 1:] * slopes[:, :-1] < -1e-24) & (abs(values[:, 1:-1]) < 0.2)
    return np.concatenate([left, x[1 + np.nonzero(turns)[1]]])


def density_of_states(gamma, dimension):
    """That of γ, in two or three dimensions."""
    if dimension == 2:
        return ellipkm1(np.maximum(gamma**2 / 4, 1e-300)) / np.pi**2
    # The third cosine is integrated by the tanh-sinh rule, on both sides of the square's logarithm.
    t = np.arange(-3, 3.01, 0.2)[:, None]
    x = (1 + np.tanh(np.pi / 2 * np.sinh(t))) / 2
    w = 0.2 * np.pi / 4 * np.cosh(t) / np.cosh(np.pi / 2 * np.sinh(t)) ** 2
    angles = [np.arccos(np.clip(edge - gamma, -1, 1)) for edge in (2, 0, -2)]
    return sum(
        ((b - a) * w * density_of_states(gamma + np.cos(a + (b - a) * x), 2)).sum(axis=0) / np.pi
        for a, b in pairwise(angles)
    )


def over_gamma(integrand, denominators, dimension, n_nodes):
    """The average of a function of γ that is singular where one of the ``denominators`` is 0."""
    if dimension == 1:
        return over_chain(
            lambda k: integrand(-np.cos(k)), lambda k: denominators(-np.cos(k)), n_nodes, np.pi
        )
    van_hove = np.arange(-dimension, dimension + 1, 2)
    breaks = [*van_hove, *special_points(denominators, -dimension, dimension)]
    gamma, weights = graded(breaks, n_nodes)
    return (weights * density_of_states(gamma, dimension)) @ integrand(gamma)


def over_chain(integrand, denominators, n_nodes, length=2 * np.pi):
    """The same for a function of k, between 0 and ``length``."""
    k, weights = graded([0, length, *special_points(denominators, 0, length)], n_nodes)
    return weights @ integrand(k) / length


def mesh(length, dimension):
    """The momenta of a finite lattice, along a last axis."""
    return np.moveaxis(np.indices((length,) * dimension), 0, -1) * 2 * np.pi / length

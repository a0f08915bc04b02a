"""Checks of a fit that share no code with its solvers, and data from outside the family."""

import warnings

import numpy as np
from scipy import special

import efgm_geometry as eg


def quiet_fit(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eg.ModelWarning)
        return eg.fit(data, **options)


def room_to_improve(copula, u, vertices):
    """The steepest slope of the log-likelihood towards a vertex, which bounds what is left."""
    own = copula.logpdf(u)
    return max(np.exp(vertex.logpdf(u) - own).sum() for vertex in vertices) - len(u)


def densities_given_n(u):
    """(rows, d + 1), by multiplying out each row's polynomial."""
    d, rows = u.shape[1], []
    for row in u:
        product = np.ones(1)
        for value in row:
            product = np.convolve(product, [2 - 2 * value, 2 * value])
        rows.append(product / special.comb(d, np.arange(d + 1)))
    return np.array(rows)


def gaussian(correlation, rows, seed):
    draws = np.random.default_rng(seed).normal(size=(rows, len(correlation)))
    return special.ndtr(draws @ np.linalg.cholesky(correlation).T)


def equicorrelation(d, r):
    return r + (1 - r) * np.eye(d)


def clayton(d, theta, rows, seed):
    rng = np.random.default_rng(seed)
    frailty = rng.gamma(1 / theta, size=(rows, 1))
    return (1 + rng.exponential(size=(rows, d)) / frailty) ** (-1 / theta)

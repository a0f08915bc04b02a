"""Slow, plain definitions that the tests hold the library against, and one list of copulas."""

from fractions import Fraction
from itertools import combinations, product
from math import comb, prod

import numpy as np

from efgm_geometry import EFGM, families


def random_copula(d, seed, atoms=4):
    """An exact mixture of a few two-point laws of N."""
    rng = np.random.default_rng(seed)
    p = [Fraction(0)] * (d + 1)
    for _ in range(atoms):
        a, b = int(rng.integers(0, (d + 1) // 2)), int(rng.integers(d // 2 + 1, d + 1))
        weight = int(rng.integers(1, 10))
        p[a] += weight * Fraction(2 * b - d, 2 * (b - a))
        p[b] += weight * Fraction(d - 2 * a, 2 * (b - a))
    return EFGM.from_pmf([x / sum(p) for x in p])


COPULAS = {
    "pair": EFGM.from_theta([0.7]),
    "pair-end": families.end(2),
    "odd-vertex": EFGM.from_theta([0, 1]),
    "facet": EFGM.from_theta([0.07, 0.93]),
    "independence": families.independence(4),
    "end-odd": families.end(5),
    "end-even": families.end(6),
    "epd": families.epd(7),
    "beta": families.beta(5, 0.5),
    "madsen": families.madsen(6, 0.2),
    "gamma": families.gamma(5, 2),
    "random": random_copula(8, seed=1),
}


def krawtchouk(d, k, n):
    return sum((-1) ** j * comb(n, j) * comb(d - n, k - j) for j in range(k + 1))


def polynomial(theta, x):
    """1 + the sum over all sets of two or more risks of theta_|S| prod x_j."""
    sets = (s for k in range(2, len(x) + 1) for s in combinations(x, k))
    return 1 + sum(theta[len(s) - 2] * prod(s) for s in sets)


def cdf(copula, u):
    return prod(u) * polynomial(copula.exact_theta, [1 - v for v in u])


def pdf(copula, u):
    return polynomial(copula.exact_theta, [1 - 2 * v for v in u])


def patterns(copula):
    """Each of the 2^d values of I, with its exact probability."""
    d = copula.dim
    return [(i, copula.exact_pmf[sum(i)] / comb(d, sum(i))) for i in product((0, 1), repeat=d)]

import math
import pickle
from fractions import Fraction as F
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from efgm_geometry import FGM, families
from tests import oracles


def subsets(d):
    return [s for k in range(2, d + 1) for s in combinations(range(d), k)]


def test_the_examples_of_the_r_package():
    on_facet = FGM([0.2, -0.2, -0.4, 0.6])
    assert on_facet == FGM({(0, 1): 0.2, (2, 0): -0.2, (1, 2): "-2/5", (0, 1, 2): 0.6})
    assert on_facet.symmetrize().exact_theta == (F(-2, 15), F(3, 5))
    with pytest.raises(ValueError, match=r"sign pattern e = \(-1, \+1, \+1\).* is -1"):
        FGM([1, 1, 1, 1])


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_against_the_defining_sum(d):
    rng = np.random.default_rng(d)
    theta = rng.uniform(-1, 1, 2**d - d - 1)
    theta /= np.abs(theta).sum()
    copula, u = FGM(theta), rng.random((5, d))

    def polynomial(x):
        return 1 + sum(t * x[:, s].prod(axis=1) for t, s in zip(theta, subsets(d)))

    assert_allclose(copula.pdf(u), polynomial(1 - 2 * u))
    assert_allclose(copula.cdf(u), u.prod(axis=1) * polynomial(1 - u))
    assert_allclose(copula.sf(u), (1 - u).prod(axis=1) * polynomial(-u))
    assert_allclose(copula.parameters, theta)
    means = [
        np.mean([t for t, s in zip(theta, subsets(d)) if len(s) == k]) for k in range(2, d + 1)
    ]
    assert_allclose(copula.symmetrize().theta, means)
    again = pickle.loads(pickle.dumps(copula))
    assert again == copula and hash(again) == hash(copula)


@pytest.mark.parametrize("name", ["facet", "end-odd", "gamma", "random"])
def test_an_exchangeable_copula_is_a_special_case(name):
    special = oracles.COPULAS[name]
    general = FGM([special.theta[len(s) - 2] for s in subsets(special.dim)])
    u = special.sample(4, rng=0)
    assert_allclose(general.logpdf(u), special.logpdf(u), atol=1e-12)
    assert_allclose(general.symmetrize().pmf, special.pmf, atol=1e-14)


def test_samples_recover_each_parameter():
    theta = [0.2, -0.2, -0.4, 0.6]
    scores = 3 * (1 - 2 * FGM(theta).sample(200_000, rng=0))
    assert_allclose([scores[:, s].prod(axis=1).mean() for s in subsets(3)], theta, atol=0.05)


def test_dimension_twenty():
    copula = FGM({(0, 19): 0.5, tuple(range(20)): -0.5}, dim=20)
    assert copula.pdf([0.1] * 20) == pytest.approx(1 + 0.5 * 0.8**2 - 0.5 * 0.8**20)
    assert copula.symmetrize().exact_theta[0] == F(1, 380)


def test_end_is_not_the_least_of_all_fgm_copulas():
    u = [0.5, 0.5, 1]
    assert FGM({(0, 1): -1}, dim=3).cdf(u) < families.end(3).cdf(u)


@pytest.mark.parametrize(
    ("parameters", "dim", "cause"),
    [
        ([0.1, 0.1], None, "length 2"),
        ([math.nan], None, "NaN"),
        ([1 + F(1, 10**30)], None, "not admissible"),
        ({(1, 2): 0.1}, None, "count from 0"),
        ({(1, 3): 0.1}, 3, "risks 0 to 2"),
        ({(1, 1): 0.1}, 3, "two or more"),
        ({(0, 1): 0.1, (1, 0): 0.2}, 3, "twice"),
        ({(0, 1): 0.1}, 23, "limit of 22"),
    ],
)
def test_bad_parameters(parameters, dim, cause):
    with pytest.raises(ValueError, match=cause):
        FGM(parameters, dim=dim)

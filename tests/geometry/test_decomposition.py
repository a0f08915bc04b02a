"""Mixtures of extreme points."""

from fractions import Fraction as F

import numpy as np
import pytest
from scipy.optimize import linprog

from efgm_geometry import EFGM, decompose, extreme_points, families
from tests.oracles import COPULAS

each_copula = pytest.mark.parametrize("copula", COPULAS.values(), ids=COPULAS)


@each_copula
def test_sparse_weights_are_exact(copula):
    mixture = decompose(copula)
    assert len(mixture.vertices) <= copula.dim
    assert min(mixture.weights) > 0
    assert all(vertex in extreme_points(copula.dim) for vertex in mixture.vertices)
    assert EFGM.mix(mixture.vertices, mixture.weights) == copula


def test_dimension_1000():
    copula = families.madsen(1000, 0.1)
    mixture = decompose(copula)
    assert len(mixture.weights) <= 1000
    assert EFGM.mix(mixture.vertices, mixture.weights) == copula


def test_the_two_published_decompositions_of_independence():
    mixture = decompose(families.independence(3))
    weights = {v.exact_theta: w for v, w in zip(mixture.vertices, mixture.weights)}
    assert weights == {(F(-1, 3), 0): F(3, 4), (1, 0): F(1, 4)}
    odd = [EFGM.from_theta([0, sign]) for sign in (1, -1)]
    assert EFGM.mix(odd, ["1/2", "1/2"]) == families.independence(3)
    assert [mixture.weight_range(vertex) for vertex in odd] == [(0, F(1, 2))] * 2


@each_copula
@pytest.mark.parametrize("method", ["least_norm", "max_entropy"])
def test_no_other_decomposition_lies_downhill(copula, method):
    mixture = decompose(copula, method=method)
    assert EFGM.mix(mixture.vertices, mixture.weights).pmf == pytest.approx(copula.pmf, abs=1e-11)
    given = dict(zip(mixture.vertices, mixture.weights))
    points = [v for v in extreme_points(copula.dim) if copula.pmf[v.pmf > 0].all()]
    weights = np.array([given.get(v, 0) for v in points])
    gradient = weights if method == "least_norm" else np.log(weights)
    best = linprog(gradient, A_eq=np.array([v.pmf for v in points]).T, b_eq=copula.pmf)
    assert gradient @ weights == pytest.approx(best.fun, abs=1e-9)


@pytest.mark.parametrize("method", ["least_norm", "max_entropy"])
def test_tiny_masses(method):
    copula = families.independence(80)
    mixture = decompose(copula, method=method)
    rebuilt = sum(w * v.pmf for v, w in zip(mixture.vertices, mixture.weights))
    assert rebuilt == pytest.approx(copula.pmf, abs=1e-11)


@pytest.mark.parametrize("name", ["pair", "facet", "independence", "madsen", "random"])
def test_weight_ranges_against_linear_programs(name):
    copula = COPULAS[name]
    points, mixture = extreme_points(copula.dim), decompose(copula)
    system = {"A_eq": np.array([v.pmf for v in points]).T, "b_eq": copula.pmf}
    for vertex, cost in zip(points, np.eye(len(points))):
        ends = linprog(cost, **system).fun, -linprog(-cost, **system).fun
        assert [float(x) for x in mixture.weight_range(vertex)] == pytest.approx(ends, abs=1e-9)


def test_bad_input():
    with pytest.raises(ValueError, match="method must be"):
        decompose(families.end(3), method="dense")
    with pytest.raises(ValueError, match="limit of 40,000"):
        decompose(families.beta(1000, 1), method="least_norm")
    with pytest.raises(ValueError, match="extreme_points"):
        decompose(families.end(3)).weight_range(families.independence(3))

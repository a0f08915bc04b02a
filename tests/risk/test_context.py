"""Perfect dependence, risks alone, and allocation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import efgm_geometry as eg
from efgm_geometry import families, margins
from tests import sum_oracles as o
from tests.oracles import random_copula


def test_exponentials_in_closed_form():
    means = np.array([1, 2, 2, 3])
    book = eg.Portfolio([stats.expon(scale=m) for m in means])
    for measure, value in [
        (eg.VaR(0.99), lambda m: m * math.log(100)),
        (eg.TVaR(0.99), lambda m: m * (1 + math.log(100))),
        (eg.StopLoss(20), lambda m: m * np.exp(-20 / m)),
        (eg.StopLoss(-1), lambda m: m + 1),
        (eg.Exceedance(20), lambda m: np.exp(-20 / m)),
        (eg.Layer(5, 2), lambda m: m * (np.exp(-5 / m) - np.exp(-7 / m))),
        (eg.Variance(), lambda m: m**2),
    ]:
        assert_allclose(book.comonotonic(measure), value(8), rtol=1e-10)
        assert_allclose(book.standalone(measure), value(means), rtol=1e-10)
    assert book.standalone(eg.VaR([0.5, 0.9, 0.99])).shape == (3, 4)


def test_perfect_dependence_sorts_every_column():
    data = np.random.default_rng(0).lognormal(size=(200, 3)).round(1)
    book = eg.Portfolio.from_data(data)
    for method, rows in (book.comonotonic, np.sort(data, axis=0)), (book.observed, data):
        totals = rows.sum(axis=1)
        exact, t = o.Atoms(totals, np.full(200, 1 / 200)), round(totals[150], 1)
        assert method(eg.VaR(0.95)) == pytest.approx(exact.var(0.95), rel=1e-14)
        assert method(eg.TVaR(0.953)) == pytest.approx(exact.tvar(0.953), rel=1e-12)
        assert method(eg.StopLoss(t)) == pytest.approx(exact.stop_loss(t), rel=1e-12)
        assert method(eg.Exceedance(t)) == pytest.approx(exact.sf(t), rel=1e-12)
        assert method(eg.Variance()) == pytest.approx(totals.var(), rel=1e-12)


@pytest.mark.parametrize("level", [0.01, 0.6, 0.95, 0.9999])
@pytest.mark.parametrize("unit", [1, math.pi])
def test_allocation_splits_the_atom_as_tvar_does(level, unit):
    tables = [([0, 1, 5 * unit], [0.5, 0.3, 0.2]), ([-2, 3], [0.4, 0.6]), ([1, 4], [0.7, 0.3])]
    tables += [tables[1], tables[2], tables[1], tables[0]]
    copula = random_copula(7, 4)
    outcomes, chances = o.joint(tables, copula.pmf)
    totals = outcomes.sum(axis=1)
    var = o.Atoms(totals, chances).var(level)
    beyond, at = chances * (totals > var + 1e-9), chances * (abs(totals - var) < 1e-9)
    weights = beyond + at * (1 - level - beyond.sum()) / at.sum()
    found = eg.Portfolio([margins.table(*t) for t in tables]).allocate(eg.TVaR(level), copula)
    assert_allclose(found, weights @ outcomes / (1 - level), rtol=1e-9)


@pytest.mark.parametrize("p_zero", [0, 0.6])
def test_allocation_is_the_derivative_of_tvar(p_zero):
    means, copula, step = np.array([1, 1, 2, 3.5]), random_copula(4, 2), 1e-4
    book = eg.Portfolio([margins.zero_inflated(stats.expon(scale=m), p_zero) for m in means])
    found = book.allocate(eg.TVaR([0.1, 0.99]), copula)
    for shares, level in zip(found, (0.1, 0.99)):
        up, down = (
            np.array([o.exponentials(m, copula.pmf, p_zero).tvar(level) for m in means * scales])
            for scales in (1 + step * np.eye(4), 1 - step * np.eye(4))
        )
        assert_allclose(shares, (up - down) / (2 * step), rtol=2e-6)
        assert shares.sum() == pytest.approx(book.aggregate(copula).tvar(level), rel=1e-14)


def test_allocation_of_normals():
    means, deviations = np.array([1e6, -3, 0]), np.array([1, 2, 3])
    book = eg.Portfolio([stats.norm(*pair) for pair in zip(means, deviations)])
    beyond = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01 / math.sqrt(14)
    found = book.allocate(eg.TVaR(0.99), families.independence(3))
    assert_allclose(found - means, deviations**2 * beyond, rtol=1e-6)

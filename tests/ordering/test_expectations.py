"""Expectations by formula and by sampling, and their bounds."""

from fractions import Fraction as F
from itertools import product
from math import comb, prod

import numpy as np
import pytest
from scipy import stats

from efgm_geometry import (
    AccuracyWarning,
    Polytope,
    expectation,
    expectation_bounds,
    extreme_points,
    families,
    functions,
    margins,
)
from tests import oracles

EXACT = [
    functions.product,
    functions.minimum,
    functions.maximum,
    functions.lower_orthant([2, 0.5, 3, np.inf]),
    functions.upper_orthant(0),
    functions.exceedances(0.5, beyond=1),
    functions.exceedances(0.5),
    functions.exceedances(0.5, beyond=9),
]
TABLES = [
    ([0, 1], [0.75, 0.25]),
    ([-2, 0.5, 4], [0.25, 0.25, 0.5]),
    ([1, 3], [0.5, 0.5]),
    ([-1, 0, 7], [0.125, 0.5, 0.375]),
]


def by_enumeration(phi, copula, tables):
    """A sum over all outcomes: each cell has its volume times the density at its centre."""
    total = 0
    for cell in product(*(zip(v, p, np.cumsum(p)) for v, p in tables)):
        density = oracles.pdf(copula, [top - mass / 2 for _, mass, top in cell])
        total += density * prod(mass for _, mass, _ in cell) * phi([x for x, _, _ in cell])
    return total


@pytest.mark.parametrize("phi", EXACT, ids=repr)
@pytest.mark.parametrize("tables", [TABLES, TABLES[1:2] * 4], ids=["unequal", "equal"])
def test_formulas_against_enumeration(phi, tables):
    copula = oracles.random_copula(4, seed=2)
    result = expectation(phi, copula, margins=[margins.table(*table) for table in tables])
    assert abs(result.value - by_enumeration(phi, copula, tables)) <= result.error + 1e-15 < 1e-11


@pytest.mark.parametrize("d", [2, 9, 300])
def test_closed_forms_for_continuous_margins(d):
    independent, law = families.independence(d), stats.expon()
    for phi, copula, margin, exact in [
        (functions.maximum, independent, None, d / (d + 1)),
        (functions.minimum, independent, law, 1 / d),
        (functions.maximum, independent, law, sum(1 / k for k in range(1, d + 1))),
        (functions.minimum, independent, stats.lomax(0.8), 1 / (0.8 * d - 1)),
        (functions.maximum, families.epd(d), None, _largest_under_epd(d)),
        (functions.product, families.epd(d), law, (0.5**d + 1.5**d) / 2),
        (functions.upper_orthant(0.5), families.epd(d), None, (0.25**d + 0.75**d) / 2),
    ]:
        result = expectation(phi, copula, margins=margin)
        assert abs(result.value - exact) <= result.error <= 1e-8 * exact


def _largest_under_epd(d):
    return float(1 - (F(1, 2 * d + 1) + F(4**d, (2 * d + 1) * comb(2 * d, d))) / 2)


def test_extrema_of_heavy_and_two_sided_margins():
    pair = families.independence(2)
    for laws, exact in [
        (stats.lomax(1.2), 2 / 0.2 - 1 / 1.4),
        (stats.norm(1e6), 1e6 + np.pi**-0.5),
        ([stats.expon(), stats.expon(scale=1e4)], 1 + 1e4 - 1 / (1 + 1e-4)),
    ]:
        result = expectation(functions.maximum, pair, margins=laws)
        assert abs(result.value - exact) <= result.error <= 1e-9 * exact
    for phi in (functions.maximum, functions.product):
        with pytest.raises(ValueError, match="no finite expectation"):
            expectation(phi, pair, margins=stats.lomax(0.9))


@pytest.mark.parametrize("phi", EXACT[:6], ids=repr)
def test_sampled_errors_cover_the_formulas(phi):
    laws = [stats.norm(1), stats.expon(), stats.poisson(2), stats.uniform()]
    copula = oracles.random_copula(4, seed=5)
    exact = expectation(phi, copula, margins=laws).value
    runs = [
        expectation(lambda x: phi(x), copula, margins=laws, rng=seed, samples=2048)
        for seed in range(4)
    ]
    assert all(abs(run.value - exact) <= run.error < 0.15 for run in runs)


def test_common_points_make_differences_accurate():
    a, b = families.beta(10, 2), families.beta(10, 2.01)
    phi = functions.maximum
    exact = expectation(phi, a).value - expectation(phi, b).value
    first, second = (expectation(lambda x: phi(x), c, rng=0, samples=4096) for c in (a, b))
    assert abs(first.value - second.value - exact) < first.error / 100


def stop_loss(x):
    return np.maximum(x.sum(axis=1) - 18, 0)


@pytest.mark.parametrize("supermodular", [False, True])
def test_stop_loss_bounds_cover_the_reference_values(supermodular):
    options = {"margins": stats.expon(), "rng": 1, "supermodular": supermodular, "samples": 2**14}
    for over, lower, upper in [
        (Polytope(10), 0.0110877653, 0.226404921),
        (Polytope(10).where(theta={2: 0.2}), 0.0342642944, 0.0990270246),
    ]:
        bounds = expectation_bounds(stop_loss, over, **options)
        assert max(abs(bounds.lower - lower), abs(bounds.upper - upper)) <= bounds.error < 0.02
        assert bounds.argmin in over
        assert bounds.argmax in over


def test_a_declaration_needs_only_end_and_epd():
    seen = []

    def phi(x):
        seen.append(len(x))
        return x.sum(axis=1) ** 2

    bounds = expectation_bounds(phi, Polytope(40), rng=0, supermodular=True, samples=2048)
    assert (bounds.argmin, bounds.argmax) == (families.end(40), families.epd(40))
    assert seen.count(64) == 3 * 32
    assert abs(bounds.upper - (400 + 40 / 12 + 40 * 39 / 36)) <= bounds.error


@pytest.mark.parametrize(
    "phi",
    [
        functions.maximum,
        lambda x: np.sqrt(x.sum(axis=1)),
        lambda x: x.sum(axis=1) ** 2 - 2.1 * x[:, 1] * x[:, 4],
        lambda x: (x.sum(axis=1) > 4.5) * 1.0,
    ],
)
def test_a_false_declaration_raises(phi):
    with pytest.raises(ValueError, match="not supermodular"):
        expectation_bounds(phi, Polytope(6), rng=0, supermodular=True)


def test_exact_bounds_are_the_best_extreme_points():
    phi = functions.maximum
    values = [expectation(phi, v, margins=stats.norm()).value for v in extreme_points(5)]
    bounds = expectation_bounds(phi, Polytope(5), margins=stats.norm())
    assert (bounds.lower, bounds.upper) == pytest.approx((min(values), max(values)), abs=1e-14)
    declared = expectation_bounds(functions.minimum, Polytope(5), supermodular=True, rng=0)
    assert declared.upper == pytest.approx(expectation_bounds(functions.minimum, Polytope(5)).upper)


@pytest.mark.parametrize(
    ("phi", "law"),
    [(lambda x: (x > 0.9999).all(axis=1), None), (lambda x: x.sum(axis=1), stats.lomax(1.1))],
)
def test_unreliable_errors_are_flagged(phi, law):
    with pytest.warns(AccuracyWarning, match="may be too small"):
        expectation(phi, families.epd(3), margins=law, rng=0, samples=4096)


@pytest.mark.parametrize(
    ("phi", "options", "message"),
    [
        (np.sum, {}, "one for each row"),
        (lambda x: x[:, 0] * np.nan, {}, "finite"),
        (3, {}, "must be a function"),
        (functions.product, {"margins": [stats.norm()] * 2}, "3 risks"),
        (functions.product, {"margins": [1.0, 2.0, 5.0]}, "plain numbers"),
        (functions.lower_orthant([1, 2]), {}, "2 coordinates"),
        (lambda x: x[:, 0], {"samples": 3}, "samples"),
    ],
)
def test_bad_input(phi, options, message):
    with pytest.raises(ValueError, match=message):
        expectation(phi, families.end(3), **options)


def test_the_error_covers_masses_that_underflow():
    rare = margins.table([0, 37.5], [0.98, 0.02])
    found = expectation(functions.product, families.independence(1600), margins=rare)
    assert abs(found.value - 0.75**1600) <= found.error < 1e-40


def test_masked_values_and_too_many_samples_are_refused():
    with pytest.raises(ValueError, match="must be finite"):
        expectation(lambda x: np.ma.log(x[:, 0] - 0.5), families.end(2), rng=1)
    with pytest.raises(ValueError, match="samples must be from 64 to"):
        expectation(lambda x: x[:, 0], families.independence(100), samples=2**26)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import efgm_geometry as eg
from efgm_geometry import families, margins
from tests import sum_oracles as o

EXPON = stats.expon()
TABLES = [
    ([0, 1, 5], [0.5, 0.3, 0.2]),
    ([-2, 3], [0.4, 0.6]),
    ([0, 2, 3, 7], [0.4, 0.3, 0.2, 0.1]),
    ([0, 4], [0.7, 0.3]),
    ([0, 4], [0.7, 0.3]),
]


@pytest.mark.parametrize(
    ("d", "theta", "measure", "expected"),
    [
        (10, {}, eg.VaR(0.5), (8.33938609, 10.2514568)),
        (10, {2: 0.2}, eg.StopLoss(18), (0.0342642944, 0.0990270246)),
        (10, {2: 0.2}, eg.VaR(0.99), (19.2411715, 21.4511784)),
        (10, {2: 0.2}, eg.TVaR(0.99), (20.8565885, 23.4318478)),
        (6, {2: 0.2}, eg.TVaR(0.7), (9.29048063, 9.38902277)),  # no vertex passes 9.3882386
    ],
)
def test_reference_values(d, theta, measure, expected):
    found = eg.Portfolio([EXPON] * d).bounds(measure, over=eg.Polytope(d).where(theta=theta))
    assert_allclose([found.lower, found.upper], expected, rtol=2e-7)


def test_var_is_not_ordered_by_end_and_epd():
    found = eg.Portfolio([EXPON] * 10).bounds(eg.VaR(0.5))
    assert np.flatnonzero(found.argmin.pmf).tolist() == [1, 10]
    assert np.flatnonzero(found.argmax.pmf).tolist() == [0, 8]


def test_a_thousand_risks_where_a_float_solver_goes_wrong():
    region = eg.Polytope(1000).where(theta={2: 0, 4: 0, 6: 0})
    found = eg.Portfolio([EXPON] * 1000, rtol=1e-5).bounds(eg.StopLoss(1080), over=region)
    assert found.upper == pytest.approx(0.10471115, rel=1e-6)
    exact = o.unit_exponentials(found.argmin.pmf).stop_loss(1080)
    assert abs(found.lower - exact) <= found.error


@pytest.mark.parametrize("level", [0.05, 0.5, 0.8, 0.97])
@pytest.mark.parametrize("rho", [(None, None), 0.05, (-0.03, 0.12)])
def test_against_every_vertex_by_brute_force(level, rho):
    book = eg.Portfolio([margins.table(*t) for t in TABLES])
    region = eg.Polytope(5).where(spearman_rho=rho)
    laws = [o.brute_force(TABLES, vertex.pmf) for vertex in region.vertices()]
    t = laws[0].var(level)
    for measure, value in [
        (eg.VaR(level), lambda law: law.var(level)),
        (eg.StopLoss(t), lambda law: law.stop_loss(t)),
        (eg.Exceedance(t), lambda law: law.sf(t)),
        (eg.Layer(t - 1.5, 4), lambda law: law.stop_loss(t - 1.5) - law.stop_loss(t + 2.5)),
    ]:
        found, values = book.bounds(measure, over=region), list(map(value, laws))
        assert_allclose([found.lower, found.upper], [min(values), max(values)], atol=1e-13)

    # The greatest TVaR, as one programme: the heaviest tail of mass 1 - level in any mixture.
    x = np.arange(-2, 24)
    masses = np.array([np.bincount((w.values + 2).astype(int), w.masses, len(x)) for w in laws])
    greatest = optimize.linprog(
        np.append(-x / (1 - level), np.zeros(len(laws))),
        A_ub=np.hstack([np.eye(len(x)), -masses.T]),
        b_ub=np.zeros(len(x)),
        A_eq=np.repeat(np.eye(2), [len(x), len(laws)], axis=1),
        b_eq=[1 - level, 1],
    )
    found = book.bounds(eg.TVaR(level), over=region)
    expected = [min(law.tvar(level) for law in laws), -greatest.fun]
    assert_allclose([found.lower, found.upper], expected, rtol=1e-10, atol=found.error)
    assert found.error < 1e-6 * found.upper


@pytest.mark.parametrize(
    "region",
    [
        eg.Polytope(4),
        eg.Polytope(4).where(kendall_tau=(0.02, 0.1), theta={3: (0, None)}),
        eg.Polytope(4).where(above=families.beta(4, 3)),
        eg.Polytope.hull([families.madsen(4, 0.3), families.end(4), families.gamma(4, 1)]),
        eg.fit(families.beta(4, 2).sample(300, rng=0)).region(0.95),
    ],
    ids=["all", "slab", "above", "hull", "likelihood"],
)
def test_bounds_are_attained_and_never_left(region):
    book = eg.Portfolio([stats.lognorm(1), EXPON, stats.norm(), stats.poisson(1)])
    costs = np.random.default_rng(0).normal(size=(4, 5))
    members = [region.minimize(cost).copula for cost in costs]
    members.append(eg.EFGM.mix(members, [0.1, 0.2, 0.3, 0.4]))
    measures = eg.VaR(0.6), eg.TVaR(0.6), eg.StopLoss(6), eg.Layer(2, 3), eg.Exceedance(4)
    for measure in (*measures, eg.Variance()):
        found = book.bounds(measure, over=region)
        for end, copula in (found.lower, found.argmin), (found.upper, found.argmax):
            again = book.aggregate(copula).evaluate(measure)
            assert copula in region and abs(again.value - end) <= found.error + again.error
        for copula in members:
            inside = book.aggregate(copula).evaluate(measure)
            room = found.error + inside.error
            assert found.lower - room <= inside.value <= found.upper + room


def test_a_region_of_one_point():
    copula = families.madsen(3, 0.2)
    book, exact = eg.Portfolio([EXPON] * 3), o.unit_exponentials(copula.pmf)
    for measure, value in (eg.VaR(0.9), exact.var(0.9)), (eg.TVaR(0.9), exact.tvar(0.9)):
        found = book.bounds(measure, over=eg.Polytope.hull([copula]))
        assert found.lower <= found.upper and found.argmin == found.argmax == copula
        assert_allclose([found.lower, found.upper], value, atol=found.error, rtol=0)


def test_a_curve_is_one_call():
    book, region = eg.Portfolio([EXPON] * 5), eg.Polytope(5).where(spearman_rho=0.1)
    steps = []
    curve = book.bounds(
        eg.StopLoss([[2, np.inf], [9, -np.inf]]), over=region, progress=lambda *s: steps.append(s)
    )
    single = book.bounds(eg.StopLoss(9), over=region)
    assert (curve.lower[1, 0], curve.argmax[1, 0]) == (single.lower, single.argmax)
    assert curve.upper[:, 1].tolist() == [0, np.inf] and curve.argmin[0, 1] in region
    assert steps == [(1, 2), (2, 2)]
    assert curve.to_frame().set_index("retention").lower[9] == single.lower


def test_an_empty_region():
    with pytest.raises(ValueError, match="empty"):
        eg.Portfolio([EXPON] * 3).bounds(eg.TVaR(0.9), over=eg.Polytope(3).where(spearman_rho=0.4))


def test_a_default_correlation():
    book = eg.Portfolio([stats.bernoulli(0.02)] * 50)
    found = book.bounds(eg.Variance(), over=book.with_correlation((0.005, None)))
    expected = [50 * 0.0196 * (1 + 49 * r) for r in (0.005, 0.0196)]
    assert_allclose([found.lower, found.upper], expected, rtol=1e-12)
    assert families.epd(50) in book.with_correlation(0.0196)

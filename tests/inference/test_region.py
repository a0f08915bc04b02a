import numpy as np
import pytest
from scipy import optimize, stats

import efgm_geometry as eg
from efgm_geometry import families
from tests.inference.support import densities_given_n, equicorrelation, gaussian, quiet_fit

SAMPLES = {
    "inside": families.beta(5, 1).sample(500, rng=1),
    "on-a-face": families.epd(6).sample(200, rng=1),
    "beyond-reach": gaussian(equicorrelation(4, 0.8), 300, seed=1),
    "negative": families.end(6).sample(300, rng=1),
    "wide": families.beta(12, 1).sample(5, rng=1),
}


def least_by_slsqp(u, start, cost, threshold, equalities=()):
    basis, d = densities_given_n(u), u.shape[1]
    rows = np.array([np.ones(d + 1), np.arange(d + 1) / d - 0.5, *equalities])
    likely = optimize.NonlinearConstraint(
        lambda p: np.log(basis @ p).sum(), threshold, np.inf, lambda p: (1 / (basis @ p)) @ basis
    )
    sides = np.eye(len(rows))[0]
    found = optimize.minimize(
        lambda p: cost @ p,
        start,
        jac=lambda p: cost,
        method="SLSQP",
        bounds=[(1e-14, 1)] * (d + 1),
        constraints=[likely, optimize.LinearConstraint(rows, sides, sides)],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    # SLSQP can stop just outside the region. Its answer is then that of a slightly larger one.
    return found.fun, max(threshold - np.log(basis @ found.x).sum(), 0)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("name", SAMPLES)
def test_minima_agree_with_a_general_solver(name, joint):
    u = SAMPLES[name]
    d, fitted = u.shape[1], quiet_fit(u, margins="uniform")
    region = fitted.region(0.9, joint=joint)
    law = stats.chi2(d - 1 if joint else 1)
    threshold = fitted.loglik - law.ppf(0.9) / 2
    assert region.threshold == pytest.approx(threshold, abs=1e-6)
    for cost in np.random.default_rng(0).normal(size=(4, d + 1)):
        expected, outside = least_by_slsqp(u, fitted.copula.pmf, cost, region.threshold)
        same = fitted.region(law.cdf(law.ppf(0.9) + 2 * outside), joint=joint)
        assert same.minimize(cost).value == pytest.approx(expected, abs=1e-8)
        found = region.minimize(cost)
        assert found.gap <= 1e-9 * np.ptp(cost)
        assert found.value == pytest.approx(cost @ found.copula.pmf)
        assert found.copula in region
        assert found.copula.logpdf(u).sum() >= region.threshold


@pytest.mark.parametrize("r", [0.1, 0.7])
def test_the_interval_of_a_pair_is_where_the_likelihood_has_dropped(r):
    u = gaussian(equicorrelation(2, r), 400, seed=2)
    fitted, product = quiet_fit(u, margins="uniform"), (1 - 2 * u).prod(axis=1)

    def above(theta):
        return np.log1p(theta * product).sum() - fitted.loglik + stats.chi2.ppf(0.95, 1) / 2

    best = fitted.copula.parameter(2)
    high = 1 if fitted.on_boundary else optimize.brentq(above, best, 1)
    expected = optimize.brentq(above, -1, best), high
    assert fitted.region().theta_range(2) == pytest.approx(expected, abs=1e-9)
    assert eg.EFGM.from_theta([expected[0] + 1e-6]) in fitted.region()
    assert eg.EFGM.from_theta([expected[0] - 1e-6]) not in fitted.region()


def test_costs_of_any_scale_and_offset():
    region = eg.fit(SAMPLES["inside"]).region()
    cost = np.array([3.0, -1, 0, 2, -4, 4])
    plain = region.minimize(cost).value
    for scale, offset in [(1e-250, 0), (4e307, 0), (1, 1e6)]:
        found = region.minimize(scale * cost + offset)
        assert (found.value - offset) / scale == pytest.approx(plain, abs=1e-8)
        assert found.gap <= 1e-8 * scale
    constant = region.minimize(np.full(6, 7.0))
    assert (constant.value, constant.gap) == (7, 0)
    assert region.minimize(np.arange(6)).value == pytest.approx(2.5, abs=1e-12)


def test_earlier_calls_change_nothing_beyond_the_gap():
    fitted = quiet_fit(SAMPLES["on-a-face"])
    used = fitted.region()
    for retention in np.linspace(3.1, 5.9, 15):
        for cost in np.outer([1, -1], np.maximum(np.arange(7) - retention, 0)):
            warm, cold = used.minimize(cost), fitted.region().minimize(cost)
            assert abs(warm.value - cold.value) <= max(warm.gap, cold.gap) + 1e-15 <= 3e-9


def test_a_restricted_fit_has_a_restricted_region():
    u, even = SAMPLES["inside"], eg.Polytope(5).where(theta={3: 0, 5: 0})
    fitted = eg.fit(u, margins="uniform", within=even)
    region, cost = fitted.region(joint=True), np.array([0.0, 0, 0, 1, 3, 9])
    assert region.threshold == pytest.approx(fitted.loglik - stats.chi2.ppf(0.95, 2) / 2)
    found = region.minimize(cost)
    symmetric = (np.eye(6) - np.eye(6)[::-1])[:2]
    expected, _ = least_by_slsqp(u, fitted.copula.pmf, cost, region.threshold, symmetric)
    assert found.value == pytest.approx(expected, abs=1e-8)
    assert found.copula.exact_theta[1::2] == (0, 0)
    assert eg.fit(u, margins="uniform").copula not in region


def test_intervals_cover():
    truth = families.beta(4, 1)

    def covers(rng):
        low, high = quiet_fit(truth.sample(300, rng=rng)).region(0.8).theta_range(2)
        return low <= truth.parameter(2) <= high

    assert 0.71 < np.mean(eg.replicate(covers, 200, rng=1)) < 0.88


def test_refusals():
    fitted = eg.fit(SAMPLES["inside"])
    with pytest.raises(ValueError, match="for 95% write 0.95"):
        fitted.region(95)
    with pytest.raises(ValueError, match="dimension 4"):
        fitted.region().contains(families.epd(4))
    with pytest.raises(ValueError, match="beta family has no likelihood region"):
        eg.fit(SAMPLES["inside"], family="beta").region()


def test_a_search_cut_short_warns_and_keeps_a_true_gap(monkeypatch):
    fitted, cost = eg.fit(SAMPLES["inside"]), np.array([3.0, -1, 0, 2, -4, 4])
    least = fitted.region().minimize(cost).value
    monkeypatch.setattr("efgm_geometry.inference.confidence._STEPS", 2)
    with pytest.warns(eg.AccuracyWarning, match="certain only to"):
        rough = fitted.region().minimize(cost)
    assert rough.value - rough.gap <= least < rough.value
    assert rough.copula in fitted.region()


@pytest.mark.parametrize(("d", "margins"), [(10, "ranks"), (20, "uniform")])
def test_intervals_near_epd_in_high_dimension_warn(d, margins):
    fitted = quiet_fit(families.epd(d).sample(400, rng=1), margins=margins)
    with pytest.warns(eg.AccuracyWarning, match="near EPD"):
        fitted.region()
    fitted.region(joint=True)
    quiet_fit(families.epd(d - 1).sample(400, rng=1), margins=margins).region()
    quiet_fit(families.beta(d, 0.25).sample(400, rng=1), margins=margins).region()

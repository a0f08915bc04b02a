"""Legitimate input that strains rounding, or SciPy's own functions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import efgm_geometry as eg
from efgm_geometry import families, margins
from tests import sum_oracles as o

PAIR = families.independence(2)


def both_ways(law, measure, **tolerances):
    """Of one risk: from the lattices, and from its quantiles."""
    book = eg.Portfolio([law, 0], **tolerances)
    return [book.aggregate(PAIR).evaluate(measure).value, book.standalone(measure)[0]]


@pytest.mark.parametrize("outlier", [-1e13, 1e15])
def test_a_huge_atom_does_not_blur_the_small_ones(outlier):
    tables = [(sorted([outlier, 0.11, 9.3]), [0.3, 0.3, 0.4]), ([0, math.pi], [0.5, 0.5])]
    copula = eg.EFGM.from_theta([0.7])
    total = eg.Portfolio([margins.table(*t) for t in tables]).aggregate(copula)
    exact, points = o.brute_force(tables, copula.pmf), [0.109, 0.11, 9.299, 9.3, 9.3 + math.pi]
    assert_allclose(total.sf(points), [exact.sf(t) for t in points], rtol=1e-12, atol=1e-15)


def test_a_huge_gain_costs_the_losses_no_digits():
    law = margins.table([-1e13, 0.11, 9.3], [0.1, 0.5, 0.4])
    assert_allclose(both_ways(law, eg.TVaR(0.5)), (0.1 * 0.11 + 0.4 * 9.3) / 0.5, rtol=1e-12)


def test_a_remote_end_costs_no_digits():
    found = both_ways(stats.truncnorm(-1e13, np.inf), eg.Exceedance(1))
    assert_allclose(found, stats.norm.sf(1), rtol=1e-6)


@pytest.mark.parametrize("p_zero", [0, 0.5])
def test_a_continuous_risk_is_not_nudged_as_an_atom_is(p_zero):
    book = eg.Portfolio([margins.zero_inflated(stats.norm(1e9, 1), p_zero), 0])
    found = book.standalone(eg.Exceedance(1e9 + 3))[0]
    assert found == pytest.approx((1 - p_zero) * stats.norm.sf(3), rel=1e-6)


def test_an_atom_counts_though_rounding_puts_it_above_the_threshold():
    covers = [margins.covered(stats.expon(), limit=limit) for limit in (0.1, 0.2)]
    book = eg.Portfolio([*covers, margins.table([0, 1], [0.5, 0.5])])
    assert book.comonotonic(eg.Exceedance(0.3)) == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize("level", [0.3, 0.5, 0.99])
def test_var_is_the_start_of_a_flat_stretch(level):
    parts = [stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)]
    laws = [
        stats.rv_histogram(([level, 0, 1 - level], [0.0, 1, 2, 3])),
        stats.Mixture(parts, weights=[level, 1 - level]),
    ]
    assert_allclose(eg.Portfolio(laws).standalone(eg.VaR(level)), 1, rtol=1e-8)


def test_on_a_flat_stretch_tvar_is_sure_and_var_says_how_unsure():
    total = eg.Portfolio([margins.table([0, 10], [0.99, 0.01]), stats.uniform()]).aggregate(PAIR)
    assert total.tvar(0.99) == pytest.approx(10.5, rel=1e-6)
    with pytest.warns(eg.AccuracyWarning):
        var = total.evaluate(eg.VaR(0.99))
    assert var.value - var.error <= 1 < 10 <= var.value + var.error < 100


@pytest.mark.parametrize(
    ("law", "x", "exact"),
    [
        (stats.rice(0), 9, math.exp(-40.5)),
        (stats.foldnorm(0), 8, 2 * stats.norm.sf(8)),
        (stats.betaprime(5, 6), 1000, stats.beta(6, 5).cdf(1 / 1001)),
    ],
)
def test_a_tail_that_scipys_isf_loses(law, x, exact):
    found = eg.Portfolio([law, 0], atol=0).standalone(eg.Exceedance(x))[0]
    assert found == pytest.approx(exact, rel=1e-7, abs=0)


def test_a_law_whose_ppf_fails_and_whose_cdf_falls_back_to_zero():
    law = stats.norminvgauss(1.25, 0.5)
    exact = integrate.quad(lambda x: (x - 2) * law.pdf(x), 2, 80, epsabs=1e-12)[0]
    total = eg.Portfolio([law, 0], rtol=1e-4).aggregate(PAIR)
    assert total.stop_loss(2) == pytest.approx(exact, rel=1e-4)
    assert margins.covered(law, deductible=200).cdf(0) == 1


def test_a_truncated_law_that_gives_nan_beside_its_end():
    cover = margins.covered(stats.truncate(stats.Normal(), lb=1))
    assert cover.cdf(1 + 2.0**-52) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("mode", [0.3, 1.1, 2.9])
def test_lattices_that_agree_in_the_middle_of_a_narrow_mode_are_not_believed(mode):
    parts = [stats.Normal(), stats.Normal(mu=mode, sigma=1e-4)]
    book = eg.Portfolio([stats.Mixture(parts, weights=[0.55, 0.45])] * 8, rtol=0.1)
    wide, t = np.arange(9), 8 * mode + np.linspace(-0.01, 0.01, 21)
    normals = stats.norm(mode * (8 - wide), np.sqrt(wide + 1e-8 * (8 - wide)))
    exact = normals.sf(t[:, None]) @ stats.binom.pmf(wide, 8, 0.55)
    found = book.aggregate(families.independence(8)).evaluate(eg.Exceedance(t))
    assert (np.abs(found.value - exact) <= found.error).all()


def test_a_count_with_a_remote_mode():
    class Storms(stats.rv_discrete):
        def _pmf(self, k):
            return (1 - 1e-6) * stats.poisson.pmf(k, 3) + 1e-6 * stats.poisson.pmf(k, 5000)

    assert_allclose(both_ways(Storms(a=0)(), eg.StopLoss(1000)), 4e-3, rtol=1e-6)


def test_layers_far_wider_than_the_risk():
    book = eg.Portfolio([stats.expon()] * 2)
    assert_allclose(book.comonotonic(eg.Layer([0, -1e300], [1e300, 1])), [2, 1], rtol=1e-12)
    assert book.aggregate(PAIR).sf(1e300) == pytest.approx(0, abs=1e-12)


def test_a_layer_past_all_reach_of_an_infinite_mean_warns():
    book = eg.Portfolio([stats.lomax(0.5), 0], rtol=1e-2)
    with pytest.warns(eg.AccuracyWarning):
        book.comonotonic(eg.Layer(1e70, 1e70))


@pytest.mark.parametrize(
    ("cover", "value"),
    [
        (margins.covered(stats.norm(100, 1), limit=10), 10),
        (margins.covered(stats.expon(), deductible=800), 0),
    ],
)
def test_a_cover_that_always_pays_the_same(cover, value):
    assert both_ways(cover, eg.TVaR(0.99)) == [value, value]


@pytest.mark.filterwarnings("ignore::efgm_geometry.AccuracyWarning")
def test_the_error_of_a_moment_covers_a_cdf_that_loses_digits():
    found = eg.Portfolio([stats.gamma(1e10), 0]).aggregate(PAIR).evaluate(eg.Variance())
    assert abs(found.value - 1e10) <= found.error


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.gamma(1e-3), "orders of magnitude"),
        (stats.lognorm(15), "orders of magnitude"),
        (stats.expon(scale=1e200), "larger unit"),
        (stats.vonmises(4), "its cdf must be right"),
    ],
)
def test_a_law_that_cannot_be_followed_is_refused(law, cause):
    with pytest.raises(ValueError, match=cause):
        eg.Portfolio([law, 0])


def test_a_heavy_tail_does_not_round_away_a_light_risk_beside_it():
    pair = (
        stats.expon(scale=1.2740657665582953),
        stats.lomax(1.4121109540228696, scale=55.52615379430245),
    )
    total = eg.Portfolio(pair).aggregate(eg.EFGM.from_theta([-1]))
    assert total.sf(2) == pytest.approx(o.Pair(*pair, -1).sf(2), rel=1e-6)

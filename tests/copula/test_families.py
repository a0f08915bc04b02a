import math
import threading
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from efgm_geometry import families

# The even parameters of END, from Blier-Wong, Cossette and Marceau, "Exchangeable FGM copulas".
END = {
    2: "-1",
    3: "-1/3",
    4: "-1/3 1",
    5: "-1/5 1/5",
    6: "-1/5 1/5 -1",
    7: "-1/7 3/35 -1/7",
    8: "-1/7 3/35 -1/7 1",
    9: "-1/9 1/21 -1/21 1/9",
    10: "-1/9 1/21 -1/21 1/9 -1",
    11: "-1/11 1/33 -5/231 1/33 -1/11",
    12: "-1/11 1/33 -5/231 1/33 -1/11 1",
}


def log_pmf(copula):
    return np.array([math.log(w) - math.log(copula._pmf.total) for w in copula._pmf.dense()])


@pytest.mark.parametrize("d", END)
def test_the_published_end_table(d):
    theta = families.end(d).exact_theta
    assert theta[::2] == tuple(map(F, END[d].split()))
    assert not any(theta[1::2])


@pytest.mark.parametrize("d", [2, 9, 200])
def test_parameters_in_closed_form(d):
    alpha, beta = F(3, 10), F(1, 7)
    thetas = zip(
        families.epd(d).exact_theta,
        families.beta(d, 0.3).exact_theta,
        families.madsen(d, 1 / 7).exact_theta,
    )
    for k, (epd, of_beta, madsen) in enumerate(thetas, 2):
        steps = (F(2 * j - 1) / (2 * alpha + 2 * j - 1) for j in range(1, k // 2 + 1))
        assert epd == 1 - k % 2
        assert of_beta == epd * math.prod(steps)
        assert madsen == beta * (-1) ** k + (1 - beta) * (beta / (1 - beta)) ** k


def test_limiting_parameters():
    epd, independence = families.epd(6), families.independence(6)
    assert families.beta(6, 0) == families.madsen(6, 0.5) == families.gamma(6, math.inf) == epd
    assert families.beta(6, math.inf) == families.madsen(6, 0) == independence
    assert families.gamma(6, 0) == independence
    for near in families.gamma(6, 1e-12), families.beta(6, 1e12), families.madsen(6, 1e-13):
        np.testing.assert_allclose(near.pmf, independence.pmf, atol=1e-11)
    for near in families.gamma(6, 1e12), families.beta(6, 1e-13), families.beta(6, 1e-300):
        np.testing.assert_allclose(near.pmf, epd.pmf, atol=1e-11)


@pytest.mark.parametrize("alpha", [2, math.pi, 1e6 / 3])
def test_beta_in_dimension_ten_thousand(alpha):
    d, n = 10_000, np.arange(10_001)
    copula = families.beta(d, alpha)
    expected = special.betaln(alpha + n, alpha + d - n) - special.betaln(alpha, alpha)
    np.testing.assert_allclose(copula._pmf.log_patterns, expected, atol=1e-8, rtol=0)
    assert copula.parameter(2) == pytest.approx(1 / (2 * alpha + 1), rel=1e-11)


@pytest.mark.parametrize("beta", [0.2, 1 / math.pi])
def test_madsen_in_dimension_ten_thousand(beta):
    copula = families.madsen(10_000, beta)
    assert copula.pmf[-1] == pytest.approx(beta, rel=1e-10)
    assert copula.parameter(2) == pytest.approx(beta / (1 - beta), rel=1e-10)


def test_gamma_against_quadrature():
    d, alpha = 1000, 0.25
    law = stats.gamma(1 / alpha, scale=2**alpha - 1)
    y, step = np.linspace(1e-9, 60, 600_001, retstep=True)
    p = families.gamma(d, alpha).pmf
    for n in 0, 3, 500, 900:
        expected = step * (stats.binom.pmf(n, d, np.exp(-y)) @ law.pdf(y))
        assert p[n] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("d", "alpha"), [(2, 0.1), (7, 3), (1000, 0.3), (1000, 40)])
def test_a_continuous_mixing_law_gives_the_beta_family(d, alpha):
    mixed = families.mixture(d, stats.beta(alpha, alpha))
    np.testing.assert_allclose(log_pmf(mixed), log_pmf(families.beta(d, alpha)), atol=1e-9, rtol=0)


def test_other_mixing_laws():
    narrow = families.mixture(1000, stats.Uniform(a=0.4, b=0.6))
    assert narrow.parameter(2) == pytest.approx(0.04 / 3, rel=1e-11)
    assert narrow.pmf[0] == pytest.approx(5 * 0.6**1001 / 1001, rel=1e-9)
    kinked = stats.triang(0.75, loc=0.5 - 0.7 / 1.5, scale=0.8)
    assert families.mixture(50, kinked).parameter(2) == pytest.approx(4 * kinked.var(), rel=1e-11)
    assert families.mixture(5, stats.bernoulli(0.5)) == families.epd(5)
    table = stats.rv_discrete(values=([0.25, 1], [2 / 3, 1 / 3]))
    assert families.mixture(5, table) == families.madsen(5, "1/3")
    assert families.mixture(5, ([0.25, 1], [2 / 3, 1 / 3])) == families.madsen(5, "1/3")


@pytest.mark.parametrize(
    "transform",
    [
        lambda t: (1 + t) ** -0.5,
        lambda t: np.exp(-0.5 * np.log1p(3 * t)),
        lambda t: 1 / mpmath.sqrt(1 + t),
        lambda t: 0.3 / np.sqrt(1 + t) + 0.7 / np.sqrt(1 + t),
    ],
)
def test_laplace_transforms_in_high_precision(transform):
    expected = families.gamma(300, 2).pmf
    np.testing.assert_allclose(families.laplace(300, transform).pmf, expected, rtol=1e-14)


def test_a_degenerate_laplace_transform_keeps_its_far_tails():
    copula = families.laplace(1200, lambda t: np.exp(-t))
    np.testing.assert_allclose(log_pmf(copula), log_pmf(families.independence(1200)), atol=1e-11)


@pytest.mark.parametrize(
    "transform",
    [
        lambda t: 1 / math.sqrt(1 + t),
        lambda t: 0.99 * (1 + t) ** -0.5 + 0.01 / math.sqrt(1 + t),
        lambda t: special.powm1(1 + t, -0.5) + 1,
    ],
)
def test_laplace_transforms_in_floats(transform):
    expected = families.gamma(10, 2).pmf
    np.testing.assert_allclose(families.laplace(10, transform).pmf, expected, atol=1e-10)
    with pytest.raises(ValueError, match="only in floats"):
        families.laplace(25, transform)


@pytest.mark.parametrize(
    ("family", "argument", "cause"),
    [
        (families.beta, -1, "alpha"),
        (families.gamma, math.nan, "NaN"),
        (families.madsen, 0.6, "0 to 1/2"),
        (families.mixture, stats.beta(1, 2), "mean 1/2"),
        (families.mixture, stats.norm(0.5, 0.1), r"\[0, 1\]"),
        (families.mixture, stats.beta, "unfrozen"),
        (families.mixture, {0.2: 0.5, 0.7: 0.5}, "mean 1/2"),
        (families.mixture, {-0.5: 0.5, 1.5: 0.5}, r"\[0, 1\]"),
        (families.laplace, lambda t: np.exp(-(t**2)), "completely monotone"),
        (families.laplace, lambda t: 0.6 + 0.4 / (1 + t), "never falls"),
        (families.laplace, lambda t: 2 / (1 + t), "tend to 1"),
    ],
)
def test_bad_parameters(family, argument, cause):
    with pytest.raises(ValueError, match=cause):
        family(12, argument)


@pytest.mark.parametrize("alpha", [64, 65, 10**6, 10**300], ids=["64", "65", "1e6", "1e300"])
def test_gamma_with_a_large_parameter(alpha):
    expected = [k ** (-1 / alpha) / 2 for k in range(1, 6)]  # but for terms in 2^-alpha
    assert families.gamma(5, alpha).zeta[1:] == pytest.approx(expected, rel=1e-14)


def test_another_thread_cannot_lower_the_precision():
    inside, done = threading.Event(), threading.Event()

    def pausing(t):
        inside.set()
        done.wait(0.002)
        return 1 / (1 + t)

    other = threading.Thread(target=families.laplace, args=(2, pausing))
    calls = []

    def transform(t):
        if not calls:
            calls.append(t)
            done.set()
            other.join(0.2)  # on leaving, it restores the precision that it found
        return 1 / (1 + t)

    other.start()
    inside.wait()
    assert families.laplace(60, transform).pmf == pytest.approx(1 / 61, rel=1e-14)
    other.join()

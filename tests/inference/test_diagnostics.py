import numpy as np
import pytest
from scipy import stats

import efgm_geometry as eg
from efgm_geometry import families
from tests.inference.support import clayton, equicorrelation, gaussian, quiet_fit


def failures(data, **options):
    """The names of the failed checks, each of which must have been a warning."""
    with pytest.warns(eg.ModelWarning) as caught:
        failed = eg.fit(data, **options).diagnostics.failed
    assert [str(warning.message) for warning in caught] == [check.message for check in failed]
    assert caught[0].filename == __file__
    return [check.name for check in failed]


def test_real_data(shared_data):
    claims = eg.read_losses(shared_data / "lossalae.csv", columns=["Loss", "ALAE"])
    assert "reach" in failures(claims)
    assert "exchangeability" in failures(eg.read_losses(shared_data / "danishmulti.csv"))
    assert not eg.fit(
        eg.read_losses(shared_data / "mathachieve_10_per_school.csv")
    ).diagnostics.failed


def test_each_fault_fails_its_own_check():
    assert "reach" in failures(gaussian(equicorrelation(8, 0.42), 2000, seed=1))
    assert failures(gaussian(equicorrelation(2, -0.5), 1000, seed=1)) == ["reach"]
    one_pair = np.eye(4)
    one_pair[1, 2] = one_pair[2, 1] = 0.25
    assert failures(gaussian(one_pair, 1500, seed=1)) == ["exchangeability"]
    assert failures(clayton(5, 0.25, 1500, seed=1)) == ["extremes"]
    assert failures(-clayton(5, 0.25, 1500, seed=1)) == ["extremes"]
    assert "margins" in failures(families.beta(3, 1).sample(500, rng=1) ** 2, margins="uniform")


def test_the_reach_shrinks_with_ties():
    defaults = gaussian(equicorrelation(2, 0.6), 5000, seed=1) > 0.95
    assert "reach" in failures(defaults)
    found = quiet_fit(defaults).diagnostics
    shares = defaults.mean(axis=0)
    reach = np.sqrt((1 - shares**3 - (1 - shares) ** 3).prod()) / 3
    assert found.rho_max[0, 1] == pytest.approx(reach, rel=1e-6) == -found.rho_min[0, 1]
    assert reach < found.reach.figure < 1 / 3


def test_figures():
    u = np.round(clayton(5, 0.4, 800, seed=2), 3)
    fitted = quiet_fit(dict(zip("abcde", u.T)))
    found, rho = fitted.diagnostics, stats.spearmanr(u).statistic
    assert found.rho == pytest.approx(rho)
    assert found.rho_min[0, 1] == pytest.approx(families.end(5).spearman_rho(), rel=1e-4)
    assert found.exchangeability.figure == pytest.approx(np.ptp(rho[np.triu_indices(5, 1)]))
    assert [check.name for check in found] == ["reach", "exchangeability", "extremes"]
    assert list(found.to_frame().failed) == [False, False, True]
    assert "FAILED extremes" in repr(fitted)
    tail = 0.1 if "lowest 10%" in found.extremes.message else 0.02
    low = eg.pseudo_observations(u) <= tail
    pairs = list(zip(*np.triu_indices(5, 1)))
    seen = sum((low[:, j] & low[:, k]).sum() for j, k in pairs)
    expected = 800 * fitted.copula.marginal(2).cdf(low.mean(axis=0)[np.array(pairs)]).sum()
    assert f" {seen} times" in found.extremes.message
    assert found.extremes.figure == pytest.approx(seen / expected, rel=2e-3)


def with_zeros_and_gaps(u, rng):
    losses = np.maximum(u - np.linspace(0, 0.9, u.shape[1]), 0)
    return np.where(rng.random(u.shape) < 0.3, np.nan, losses)


@pytest.mark.parametrize(
    ("copula", "rows", "blur"),
    [
        (families.epd(2), 500, None),
        (families.epd(6), 500, None),
        (families.epd(40), 40, None),
        (families.end(5), 500, None),
        (families.madsen(8, 0.1), 30, None),
        (families.epd(5), 1500, lambda u, rng: u > 0.99),
        (families.epd(5), 500, with_zeros_and_gaps),
    ],
)
def test_data_from_the_model_seldom_warn(copula, rows, blur):
    def warns(rng):
        u = copula.sample(rows, rng=rng)
        return bool(quiet_fit(blur(u, rng) if blur else u).diagnostics.failed)

    assert np.mean(eg.replicate(warns, 100, rng=1)) <= 0.05


def test_pairs_with_no_rows_in_common():
    u = families.beta(3, 1).sample(400, rng=1).copy()
    u[:200, 0] = u[200:, 1] = np.nan
    rho = eg.fit(u).diagnostics.rho
    assert np.isnan(rho[0, 1])
    assert rho[0, 2] == pytest.approx(stats.spearmanr(u[200:, ::2]).statistic, abs=0.01)

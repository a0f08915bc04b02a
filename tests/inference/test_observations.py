import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import efgm_geometry as eg
from efgm_geometry import families
from tests.inference.support import quiet_fit

NAN = np.nan
GOOD = [0.1, 0.7, 0.4, 0.9]


@pytest.fixture
def u():
    return families.beta(3, 1).sample(500, rng=2).copy()


def test_pseudo_observations_are_average_ranks(u):
    x = np.round(u, 1)
    x[::7, 1] = NAN
    expected = stats.rankdata(x, axis=0, nan_policy="omit") / ((~np.isnan(x)).sum(axis=0) + 1)
    np.testing.assert_array_equal(eg.pseudo_observations(x), expected)


def test_frames_and_arrays_agree(u):
    u[3, 1] = NAN
    columns = dict(zip("abc", np.exp(u).T))
    expected = eg.fit(u).copula
    for table in (columns, pd.DataFrame(columns), pl.DataFrame(columns, nan_to_null=True)):
        fitted = eg.fit(table)
        assert (fitted.copula, fitted.columns, fitted.n_missing) == (expected, ("a", "b", "c"), 1)


def test_missing_values_are_integrated_out(u):
    u[:200, 0] = NAN
    u[:20, 1] = NAN
    fitted = eg.fit(u, margins="uniform")
    pairs = fitted.copula.marginal(2).logpdf(u[20:200, 1:]).sum()
    assert fitted.loglik == pytest.approx(pairs + fitted.copula.logpdf(u[200:]).sum())
    assert (fitted.n_obs, fitted.n_missing) == (500, 220)
    assert fitted.bic == pytest.approx(2 * np.log(480) - 2 * fitted.loglik)
    assert "n_missing=220" in repr(fitted)


def test_ties_are_counted():
    fitted = eg.fit([[1, 5], [1, 6], [2, NAN], [3, NAN], [1, 7]])
    assert (fitted.n_tied, fitted.n_missing) == (3, 2)
    assert "n_tied=3" in repr(fitted)


def test_given_margins_undo_their_quantiles(u):
    laws = [stats.lognorm(1), stats.expon(), stats.norm(5, 2)]
    losses = np.column_stack([law.ppf(column) for law, column in zip(laws, u.T)])
    expected = eg.fit(u, margins="uniform").loglik
    assert eg.fit(losses, margins=laws).loglik == pytest.approx(expected)
    assert eg.fit(laws[1].ppf(u), margins=laws[1]).loglik == pytest.approx(expected)


def test_counts_get_their_exact_likelihood(u):
    law = stats.poisson(1.5)
    counts = law.ppf(u[:, :2])
    fitted = eg.fit(counts, margins=[law, law])
    low, high, cdf = law.cdf(counts - 1), law.cdf(counts), fitted.copula.cdf
    crossed = np.column_stack([low[:, 0], high[:, 1]]), np.column_stack([high[:, 0], low[:, 1]])
    cells = cdf(high) + cdf(low) - cdf(crossed[0]) - cdf(crossed[1])
    assert fitted.loglik == pytest.approx(np.log(cells).sum() - law.logpmf(counts).sum())


def test_the_fit_keeps_its_own_copy_of_the_data(u):
    u = np.asfortranarray(u)
    fitted, before = eg.fit(u, margins="uniform"), u.copy()
    u[:] = 0
    np.testing.assert_array_equal(fitted.data, before)
    assert not fitted.data.flags.writeable


@pytest.mark.parametrize(
    ("fire", "margins", "message"),
    [
        ([1, np.inf, 2, 3], "ranks", "infinite"),
        ([2, 2, NAN, 2], "ranks", "constant"),
        ([1, NAN, NAN, 3], "ranks", "too few rows"),
        ([NAN] * 4, "ranks", "too few rows"),
        ([0.1, 1.5, 0.2, 0.3], "uniform", r"1\.5 at index 1, outside the range \[0, 1\]"),
        ([1, 2, -1, 3], [stats.uniform(), stats.expon()], "outside the range"),
        ([1, 2, 2.5, 3], [stats.uniform(), stats.poisson(2)], r"2\.5, to which"),
    ],
)
def test_errors_name_the_column(fire, margins, message):
    with pytest.raises(ValueError, match=f"column 'fire'.*{message}"):
        eg.fit({"theft": GOOD, "fire": fire}, margins=margins)


@pytest.mark.parametrize(
    ("data", "margins", "message"),
    [
        ({"fire": GOOD}, "ranks", "only the column 'fire'"),
        ({"a": [1.0], "b": [2.0]}, "ranks", "column 'a' has too few rows"),
        ({"a": GOOD + [NAN] * 4, "b": [NAN] * 4 + GOOD}, "ranks", "'a' has too few rows in common"),
        ({"a": GOOD, "b": GOOD}, "rank", "margins must be"),
        ({"a": GOOD, "b": GOOD}, [stats.norm()] * 3, "3 margins for 2 risks"),
        (np.zeros((3, 501)), "ranks", "limit of 500"),
        (np.broadcast_to(0.0, (4 * 10**7, 2)), "ranks", "limit of 33,333,333"),
    ],
)
def test_other_refusals(data, margins, message):
    with pytest.raises(ValueError, match=message):
        eg.fit(data, margins=margins)


def test_uniform_data_may_touch_the_corners():
    corners = [[0, 0, 0], [1, 1, 1], [0, 1, 1], [1, 0, 0]]
    fitted = quiet_fit(corners, margins="uniform")
    assert fitted.copula.pmf == pytest.approx([0.25] * 4)

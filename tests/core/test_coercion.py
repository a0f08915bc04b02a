"""Numbers and tables in the forms that users hold them."""

from decimal import Decimal
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from efgm_geometry import EFGM, FGM, Polytope, expectation, families, replicate
from efgm_geometry._core.numbers import as_fraction
from efgm_geometry._core.tables import as_table

MASKED = np.ma.masked_equal([[1, 9], [0, 3]], 9)
NULLABLE = pd.DataFrame({"a": [True, False], "b": pd.array([None, 3], dtype="Int64")})
WITH_A_GAP = {
    "none": [[1, None], [0, 3]],
    "na": [["1", pd.NA], [0, F(3)]],
    "float32-nan": [[F(1), np.float32("nan")], [0, 3]],
    "masked": MASKED,
    "masked-rows": list(MASKED),
    "masked-objects": {"a": [1, 0], "b": MASKED[:, 1].astype(object)},
    "records": np.array([(1, np.nan), (0, 3)], dtype=[("a", int), ("b", "f4")]),
    "mapping": {"a": [1, 0], "b": [pd.NA, 3]},
    "pandas": NULLABLE,
    "pandas-values": NULLABLE.to_numpy(),
    "polars": pl.DataFrame({"a": [True, False], "b": [None, Decimal(3)]}),
}


@pytest.mark.parametrize("data", WITH_A_GAP.values(), ids=WITH_A_GAP)
def test_every_kind_of_gap_is_missing(data):
    assert_array_equal(as_table(data)[0], [[1, np.nan], [0, 3]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([[1, "x"], [3, 4]], "column '1' does not hold numbers"),
        ([[1, 2], [3]], "rows of one length"),
        (np.zeros((3, 2), dtype="M8[ns]"), "table of numbers"),
        (Path("losses.csv"), "read_losses"),
        ({"a": pd.Series([1, 2]), "b": pd.Series([1, 2])[::-1]}, "different indexes"),
    ],
)
def test_what_is_not_a_table(data, message):
    with pytest.raises(ValueError, match=message):
        as_table(data)


def test_spaces_do_not_join_digits():
    assert as_fraction(" - 1 / 3 ", "x") == F(-1, 3)
    with pytest.raises(ValueError, match="not '1 1/20'"):
        as_fraction("1 1/20", "x")


def test_a_frame_is_not_read_as_its_labels():
    with pytest.raises(ValueError, match="not a data frame"):
        EFGM.from_theta(pd.DataFrame([0.2, 0.1]))
    with pytest.raises(ValueError, match="not a data frame"):
        Polytope(3).constrain([1, 0], pd.DataFrame([0.5]))


@pytest.mark.parametrize("holder", [np.array, pd.Series, pl.Series])
def test_float32_is_read_to_its_own_rounding(holder):
    def single(values):
        return holder(np.float32(values))

    assert EFGM.from_theta(single([0.07, 0.93])).exact_theta == (F(7, 100), F(93, 100))
    assert EFGM.from_theta(single(families.end(12).theta)) == families.end(12)
    assert EFGM.from_pmf(single([0.1, 0.4, 0.4, 0.1])).exact_theta == (F(-1, 15), 0)
    assert FGM(single([-1 / 3] * 3 + [0])).symmetrize() == families.end(3)
    gamma = families.gamma(10, 2)
    assert EFGM.from_theta(single(gamma.theta)).pmf == pytest.approx(gamma.pmf, abs=1e-6)
    with pytest.raises(ValueError, match="not admissible"):
        EFGM.from_theta(single([0.07, 0.93001]))
    with pytest.raises(ValueError, match="too coarse"):
        EFGM.from_theta(single(families.gamma(50, 2).theta))


@pytest.mark.parametrize(
    "call",
    [
        lambda rng: families.end(2).sample(1, rng=rng),
        lambda rng: FGM([0]).sample(1, rng=rng),
        lambda rng: Polytope(2).sample(1, rng=rng),
        lambda rng: expectation(len, families.end(2), rng=rng),
        lambda rng: replicate(id, 1, rng=rng),
    ],
)
def test_a_bad_seed_is_named(call):
    with pytest.raises(ValueError, match="rng must be a seed.*not 0.5"):
        call(0.5)

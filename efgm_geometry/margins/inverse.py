"""Quantiles that are checked against the law's own tails.

SciPy's `ppf` may stop anywhere on a flat stretch of the cdf, its `isf` is often `ppf(1 - v)`, which
loses a small v, and either may fail. On side -1 a chance p means P(Y <= y) >= p, and on side 1 it
means P(Y > y) <= p. The quantile is the least y for which that holds.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._core.numbers import Floats
from .base import Margin

_DIGITS = 1e-10  # the share of its size by which a quantile may be off
_CUTS = np.arange(1, 8) / 8


def quantile(law: Margin, knots: Floats, p: Floats, side: int) -> Floats:
    """For a law that is not discrete, whose tails are sound from the first knot to the last."""
    given, tail = (law.isf, law.sf) if side > 0 else (law.ppf, law.cdf)
    # Rounding must not take a level off a flat stretch.
    p_met = p + side * np.minimum(2.0**-49 * (1 if side > 0 else p), 1e-11 * p)

    def reached(y: Floats, chance: Floats) -> NDArray[np.bool_]:
        return side * (chance - tail(y)) >= 0

    try:
        y = np.array(given(p))
    except ValueError:
        y = np.full(len(p), np.nan)
    inside = np.nan_to_num(y, nan=knots[0]).clip(knots[0], knots[-1])
    size = np.minimum(np.abs(inside), np.minimum(inside - law.low, law.high - inside))
    step = _DIGITS * size + 4 * np.spacing(np.abs(inside)) + 4 * law.blur
    before, after = reached(inside + np.array([-step, step]), p_met)
    wrong = ~np.isfinite(y) | (before & (y >= knots[0])) | (~after & (y <= knots[-1]))
    if wrong.any():
        y[wrong] = _search(reached, knots, p_met[wrong, None])
    return y


def _search(reached: Callable[[Floats, Floats], NDArray], knots: Floats, p: Floats) -> Floats:
    """Between the knots, and then within one panel."""
    after = (~reached(knots, p)).sum(axis=1)
    a, b = knots[np.maximum(after - 1, 0)], knots[np.minimum(after, len(knots) - 1)]
    for _ in range(18):
        y = np.column_stack([a, a[:, None] + (b - a)[:, None] * _CUTS, b])
        short = (~reached(y[:, 1:-1], p)).sum(axis=1)
        a, b = y[np.arange(len(y)), [short, short + 1]]
    return b

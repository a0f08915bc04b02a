"""The expected maximum and minimum of the risks given N = n, by one-dimensional quadrature.

With any c, E max = c + (the integral of P(max > x) above c) - (that of P(max <= x) below c). The
minimum is minus the maximum of -X, whose larger copies are the smaller copies of X.
"""

from collections.abc import Sequence

import numpy as np

from .._core.numbers import Floats
from .._core.results import Estimate
from ..margins.base import Margin
from .formulas import ROUNDING, add_risk, copy_chances

_MOST_UNEQUAL = 200
_TOLERANCE = 1e-13
_BLOCK = 2**20
_MOST_PANELS = 2_000  # that are halved at once


def expected(margins: Sequence[Margin], sign: int) -> Estimate:
    """E[max | N = n] for `sign` 1, and E[min | N = n] for -1."""
    top = _Maximum(margins, sign)
    (above, above_error), (below, below_error) = top.integral(1), top.integral(-1)
    values = top.centre + above - below
    errors = above_error + below_error + sum(m.remainder.mean for m in margins) * 2 * (sign > 0)
    errors += len(margins) * ROUNDING * (abs(top.centre) + above + below)
    return Estimate(sign * values[::sign], errors[::sign])


class _Maximum:
    """The maximum of Y = sign * X."""

    def __init__(self, margins: Sequence[Margin], sign: int) -> None:
        self._margins, self._laws, self._sign = margins, list(dict.fromkeys(margins)), sign
        if len(self._laws) > 1 and len(margins) > _MOST_UNEQUAL:
            raise ValueError(
                f"the minimum and the maximum have formulas for up to {_MOST_UNEQUAL} unequal "
                f"margins, not {len(margins)}; wrap the function in a lambda to have it sampled"
            )
        self.centre = float(self._quantiles(np.array([0.5]), 1)[0])

    def integral(self, side: int) -> tuple[Floats, Floats]:
        """The integral above (1) or below (-1) the centre, with its error."""
        ends, tail = self._breaks(side)
        low, high = ends[:-1], ends[1:]
        total, error = np.zeros(len(self._margins) + 1), tail
        orders = (1, 1) if all(m.discrete for m in self._laws) else (10, 7)  # steps need one point
        rules = [np.polynomial.legendre.leggauss(order) for order in orders]
        for depth in range(60):
            if not len(low):
                break
            fine, coarse = (self._panels(low, high, side, *rule) for rule in rules)
            doubt = np.abs(fine - coarse)
            split = doubt.max(axis=0) > _TOLERANCE * (total + fine.sum(axis=1)).max()
            split &= split.sum() <= _MOST_PANELS and depth < 59
            total, error = total + fine[:, ~split].sum(axis=1), error + doubt[:, ~split].sum(axis=1)
            middle = (low[split] + high[split]) / 2
            low, high = np.r_[low[split], middle], np.r_[middle, high[split]]
        return total, error

    def _quantiles(self, levels: Floats, side: int) -> Floats:
        """The largest of the margins' quantiles of Y, at levels counted from the given side."""
        upper = side * self._sign > 0
        return np.max([self._sign * (m.isf if upper else m.ppf)(levels) for m in self._laws], 0)

    def _breaks(self, side: int) -> tuple[Floats, Floats]:
        """Increasing ends of panels on one side, and a bound on the integral past the last."""
        points, d = [np.array([self.centre])], len(self._margins)
        size, tail = 0.0, np.full(d + 1, np.inf)
        for powers in np.array_split(np.arange(1, 1000, 2.0), 32):
            x = self._quantiles(2**-powers, side)
            if not np.isfinite(x).all():
                break
            points.append(x)
            # With tails like a power, what is left is a geometric series in these terms.
            terms = self._chance(x, side) * np.abs(x - self.centre)
            size, first, last = max(size, terms.max()), terms[:, -9].max(), terms[:, -1].max()
            if not last or x[-1] == x[-9]:
                tail = np.zeros(d + 1)
            elif last < first * 0.99:
                tail = terms[:, -1] * (1 + 16 * np.log(2) / np.log(first / last))
            if tail.max() <= _TOLERANCE * size:
                break
        if not np.isfinite(tail).all():
            raise ValueError(
                f"the {'maximum' if self._sign > 0 else 'minimum'} has no finite expectation that "
                "can be computed: a margin's tail is too heavy"
            )
        reach = np.concatenate(points)
        kinks = self._sign * np.concatenate(
            [np.r_[m.low, m.high, m.atoms.values] for m in self._laws]
        )
        ends = np.unique(np.r_[reach, kinks[np.isfinite(kinks)]])
        return ends[side * (ends - self.centre) >= 0], tail

    def _panels(
        self, low: Floats, high: Floats, side: int, nodes: Floats, weights: Floats
    ) -> Floats:
        """Each panel's integral, at [n, panel]."""
        rows, half = len(self._margins) + 1, (high - low) / 2
        x = (low + half)[:, None] + half[:, None] * nodes
        blocks = np.array_split(x, min(1 + rows * x.size // _BLOCK, len(x)))
        sums = [self._chance(b.ravel(), side).reshape(rows, *b.shape) @ weights for b in blocks]
        return np.hstack(sums) * half

    def _chance(self, y: Floats, side: int) -> Floats:
        """P(max > y | N = n) for `side` 1, and P(max <= y | N = n) for -1, at [n, point]."""
        d, copies = len(self._margins), {}
        for m in self._laws:
            above, below = (m.sf(self._sign * y), m.cdf(self._sign * y))[:: self._sign]
            copies[m] = copy_chances(above, below), copy_chances(below, above)[::-1]
        if len(copies) == 1:
            ((exceeds, stays),), n = copies.values(), np.arange(d + 1)[:, None]
            if side < 0:
                return stays[0] ** (d - n) * stays[1] ** n
            smaller, larger = np.log1p(-np.minimum(exceeds, 1 - ROUNDING / 8))
            return -np.expm1((d - n) * smaller + n * larger)
        values = np.full((1, len(y)), float(side < 0))
        for margin in self._margins:
            values = add_risk(*((side > 0) * e + s * values for e, s in zip(*copies[margin])))
        return values

"""A margin about its own origin, with the integrals that sums of risks need.

Y = X - origin has median m. T(y) is the smaller tail: P(Y <= y) below m, and P(Y > y) from m on.
Of two independent copies of Y, the one further out in that tail has 2T - T^2 there and the other
T^2. So everything follows from integrals of T and T^2, with no cancellation in either tail. Arrays
of two rows hold the smaller copy, then the larger.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.numbers import Floats
from .._core.results import Estimate
from .._core.sums import running_sum
from .base import Margin
from .inverse import quantile
from .panels import gauss, resolve
from .tails import Tail, follow

_LEVELS = np.array([1e-6, 1e-3, 0.01, 0.05, 0.125, 0.25, 0.375, 0.5])
_REMOTE = 1e6  # an end this many scales from the median would, as the origin, cost its digits
_WIDEST = 1e60  # of a scale, so that the square of the farthest knot is a float


class Profile:
    """The origin is an end of the support or an atom where there is one, so lattices can hit it."""

    def __init__(self, margin: Margin) -> None:
        self._source = margin
        quantiles = self._centre(_anchor)
        if abs(self.median) > _REMOTE * self.scale and not len(margin.atoms.values):
            quantiles = self._centre(_middle)
        if self.scale > _WIDEST:
            raise ValueError(
                f"the margin {margin!r} has a scale of {self.scale:g}, past the limit of "
                f"{_WIDEST:g}; use a larger unit"
            )
        self._tails = (Tail(np.empty(0)),) * 2
        self.knots = self.law.atoms.values
        self._misses = np.zeros(len(self.knots) - 1 if self.law.discrete else 0)
        if not self.law.discrete:
            self._resolve(quantiles)
        self._middle = int(np.searchsorted(self.knots, self.median))
        self._panels = self.integrals(self.knots[:-1], self.knots[1:], moment=True)
        self.error = float(self._misses.sum()) + self.law.doubt * self.scale  # of the mean
        self.error += sum(tail.integral(1, 0)[1] for tail in self._tails)

    def tail(self, y: Floats) -> Floats:
        """T(y)."""
        result, below = np.empty(y.shape), y < self.median
        for part, function in (below, self.law.cdf), (~below, self.law.sf):
            if part.all():
                result = np.array(function(y), dtype=float)
            elif part.any():
                result[part] = function(y[part])
        if not -1e-9 <= result.min(initial=0) <= result.max(initial=0) <= 0.5 + 1e-6:
            bad = np.argmax(~((result >= -1e-9) & (result <= 0.5 + 1e-6)))
            raise ValueError(
                f"the margin {self._source!r} gives a tail probability of {result.flat[bad]:g} at "
                f"{sum(self.origin) + y.flat[bad]:g}; its cdf must be right everywhere"
            )
        return np.maximum(result, 0, out=result)

    def quantile(self, p: Floats, side: int) -> Floats:
        """The least y with P(Y <= y) >= p on side -1, and with P(Y > y) <= p on side 1."""
        if self.law.discrete:
            return self.law.isf(p) if side > 0 else self.law.ppf(p)
        return quantile(self.law, self.knots, p, side)

    def integrals(self, a: Floats, b: Floats, order: int = 8, *, moment: bool = False) -> Floats:
        """Of T and T^2, and of |y - m| T if asked, over intervals that each lie in one panel."""
        nodes, weights = gauss(1 if self.law.discrete else order)
        y = a + (b - a) * nodes[:, None]
        # In a piece one float wide a node can round up to b, where T may jump.
        t = self.tail(np.where(y < b, y, a))
        parts = [t, t * t, t * np.abs(y - self.median)] if moment else [t, t * t]
        return np.array([weights @ part for part in parts]) * (b - a)

    def shortfall(self, integrals: Floats, a: Floats) -> Floats:
        """For each copy, the integral of cdf(y) - 1(y >= m) over intervals that start at `a`."""
        inner, outer = integrals[1], 2 * integrals[0] - integrals[1]
        return np.where(a < self.median, [outer, inner], [-inner, -outer])

    def masses_on_knots(self, index: NDArray[np.intp]) -> Floats:
        """Each copy spread to some knots, the median and both ends among them, keeping its mean."""
        knots = self.knots[index]
        if len(knots) == 1:
            return np.ones((2, 1))
        pieces = self.shortfall(self._panels, self.knots[:-1])
        means = np.add.reduceat(pieces, index[:-1], axis=1) / np.diff(knots)
        return np.maximum(np.diff(means, prepend=0, append=0) + (knots == self.median), 0)

    @cached_property
    def atom_masses(self) -> Floats:
        """The mass of each atom under each copy."""
        values, p = self.law.atoms
        if not len(values):
            return np.empty((2, 0))
        return p * np.array([2 * self.law.sf(values) + p, 2 * self.law.cdf(values) - p])

    def excess(self, y: Floats) -> Floats:
        """E(Y - y)+ for each copy; less an infinite constant where the mean is infinite."""
        inside = np.clip(y, self.knots[0], self.knots[-1])
        after = np.minimum(np.searchsorted(self.knots, inside, side="right"), len(self.knots) - 1)
        partial = self.shortfall(self.integrals(inside, self.knots[after]), inside)
        return self._excess_at_knots[:, after] - partial + np.maximum(self.median - y, 0)

    def excess_error(self, y: float) -> float:
        """The error of `excess(y)`."""
        beyond, error = self._tails[1].integral(1, 0)
        if math.isinf(beyond):
            error = self._misses[self._middle : np.searchsorted(self.knots, y)].sum()
            return 2 * float(error) if y <= self.knots[-1] else math.inf
        return 2 * (error + float(self._misses[self.knots[1:] > y].sum()))

    @cached_property
    def _excess_at_knots(self) -> Floats:
        pieces = -self.shortfall(self._panels, self.knots[:-1])
        single, squared = (self._tails[1].integral(power, 0)[0] for power in (1, 2))
        if math.isfinite(single):
            last = np.array([[squared], [2 * single - squared]])
            return running_sum(np.hstack([last, pieces[:, ::-1]]))[:, ::-1]
        above = -running_sum(pieces[:, self._middle :])
        below = running_sum(pieces[:, : self._middle][:, ::-1])[:, ::-1]
        return np.hstack([below, np.zeros((2, 1)), above])

    @cached_property
    def _sides(self) -> Floats:
        """The integrals of T, T^2 and |y - m| T: below the median, and above it."""
        halves = np.split(self._panels, [self._middle], axis=1)
        beyond: Any = [
            [t.integral(*kind)[0] for kind in ((1, 0), (2, 0), (1, 1))] for t in self._tails
        ]
        beyond[1][0] += self.law.remainder.mean
        return np.array([half.sum(axis=1) for half in halves]) + np.array(beyond)

    @property
    def infinite_above(self) -> bool:
        """Whether E[max(Y, 0)] is infinite."""
        return math.isinf(self._sides[1, 0])

    @property
    def copy_means(self) -> Floats:
        (below, below_squared, _), (above, above_squared, _) = self._sides.tolist()
        outer_below = below if math.isinf(below) else 2 * below - below_squared
        outer_above = above if math.isinf(above) else 2 * above - above_squared
        return self.median + np.array([above_squared - outer_below, outer_above - below_squared])

    @property
    def gini(self) -> float:
        """E|Y - Y'|, for a margin with a mean."""
        return 2 * float((self._sides[:, 0] - self._sides[:, 1]).sum())

    @cached_property
    def mean(self) -> Estimate:
        """Of X: infinite, or NaN, where its integral is."""
        centred = self.median + float(self._sides[1, 0]) - float(self._sides[0, 0])
        return self._stated(1, sum(self.origin) + centred, self.error)

    @cached_property
    def variance(self) -> Estimate:
        square = 2 * float(self._sides[:, 2].sum()) + self.law.remainder.variance
        if math.isinf(square):
            return Estimate(math.inf, 0.0)
        error = sum(2 * tail.integral(1, 1)[1] for tail in self._tails)
        value = square - float(self._sides[1, 0] - self._sides[0, 0]) ** 2
        return self._stated(2, value, error + 10 * self.error * math.sqrt(square))

    def _stated(self, order: int, value: float, error: float) -> Estimate:
        """The source's own moment, where the integral confirms it: SciPy's can be nonsense."""
        if not math.isfinite(value):
            return Estimate(value, 0.0)
        stated, error = self._source.stated_moment(order), error + 1e-14 * self.scale**order
        gap = abs(stated - value)
        if gap <= error + 1e-15 * abs(value):
            return Estimate(stated, error)
        # A near miss may be the fault of either: SciPy's cdf loses digits at extreme shapes.
        return Estimate(value, error + gap if gap < 1e-3 * self.scale**order else error)

    def _centre(self, anchor: Callable[[Margin], float]) -> Floats:
        """Set the origin, and what is measured from it; return some quantiles."""
        first = anchor(margin := self._source)
        second = anchor(margin := margin.shifted(-first)) if first else 0.0  # what rounding left
        self.origin = (first, second)
        self.law = margin.shifted(-second) if second else margin
        quantiles = np.append(self.law.ppf(_LEVELS), self.law.isf(_LEVELS[-2::-1]))
        self.median = float(quantiles[len(_LEVELS) - 1])
        if not math.isfinite(self.median):
            raise ValueError(f"the margin {self._source!r} has no finite median")
        self.scale = self._scale(quantiles)
        return quantiles

    def _scale(self, quantiles: Floats) -> float:
        """The interquartile range, or the narrowest wider one that is not 0."""
        for width in (quantiles[::-1] - quantiles)[len(_LEVELS) - 3 :: -1]:
            if 0 < width < np.inf:
                return float(width)
        if self.law.discrete:
            return self.law.high - self.law.low
        m = self.median  # an atom that holds nearly all the mass
        below, above = self.law.cdf(np.nextafter(m, -np.inf)), self.law.sf(m)
        width = self.law.isf(above / 2) - m if above > below else m - self.law.ppf(below / 2)
        if not 0 < width < np.inf:
            raise ValueError(f"the margin {self._source!r} is constant to within floats")
        return float(width)

    def _resolve(self, quantiles: Floats) -> None:
        law, m = self.law, self.median
        marks: list[Any] = [quantiles, law.atoms.values]
        tails = []
        for side, end, tail in (-1, law.low, law.cdf), (1, law.high, law.sf):
            if math.isfinite(end):
                steps = abs(end - m) * 0.5 ** np.arange(1, 52)
                near = self.scale * 2.0 ** np.arange(-2, 400, 0.5)
                marks += [[end], end - side * steps, m + side * near[near < abs(end - m)]]
                tails.append(Tail(np.empty(0)))
            else:
                tails.append(follow(lambda r, s=side, f=tail: f(m + s * r), self.scale))  # type: ignore[misc]
                marks.append(m + side * tails[-1].distances)
                if tails[-1].last > 1e-9:  # it broke off early, as a cdf on a circle does
                    self.tail(m + side * tails[-1].distances[-1:] * 2**0.5)
                if not tails[-1].settled:
                    raise ValueError(
                        f"the margin {self._source!r} spreads over more orders of magnitude than "
                        "can be followed; give it a limit with margins.covered"
                    )
        self._tails = (tails[0], tails[1])
        low, high = (
            m + side * t.distances[-1] if len(t.distances) else end
            for side, t, end in zip((-1, 1), tails, (law.low, law.high))
        )
        knots = np.concatenate(marks)
        knots = np.unique(knots[(knots >= low) & (knots <= high)])
        self.knots, self._misses = resolve(self.tail, knots, self.scale, law.blur)


def _anchor(margin: Margin) -> float:
    values, masses = margin.atoms
    if margin.discrete:  # the one atom whose subtraction costs no other its digits
        return float(values[np.argmin(np.abs(values))])
    for end in margin.low, margin.high:
        if math.isfinite(end):
            return end
    return float(values[np.argmax(masses)]) if len(values) else _middle(margin)


def _middle(margin: Margin) -> float:
    return float(margin.ppf(0.5))

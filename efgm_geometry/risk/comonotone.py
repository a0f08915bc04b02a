"""The sum under perfect dependence, S = sum_j Q_j(U). A single risk is a special case.

Levels are carried as logits z, so that both tails keep their digits.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .._core.numbers import Floats
from ..margins.panels import gauss, resolve
from .book import Book
from .lattice.zone import Kind
from .reading import EPS, Reading

_FARTHEST = 80.0  # a tail of 1e-35


class Comonotone:
    """Of the centred sum."""

    def __init__(self, book: Book) -> None:
        self.book = book

    def quantile(self, levels: Floats) -> Reading:
        return Reading.of(self.book.counts @ self._at_levels(levels))

    def tail_mean(self, levels: Floats) -> Reading:
        each = self._at_levels(levels)
        excess = self._excess(each).map(lambda part: part / (1 - levels))
        return excess.with_value(self.book.counts @ each + excess.value)

    def read(self, t: Floats, kind: Kind) -> Reading:
        """As `SumLaw.read`, for this one law."""
        if kind == "variance":
            return self._variance().map(np.atleast_1d)
        z = self._level_of(t)
        tail = np.where(t >= self.book.high, 0, np.where(t < self.book.low, 1, expit(-z)))
        each = self._quantiles(z)
        self.book.check_listed(self._quantiles(z + 1e-9))
        if kind != "premium":
            chance = tail if kind == "sf" else np.where(tail % 1, expit(z), 1 - tail)
            return Reading.of(chance, 64 * EPS * chance + 1e-34 * (tail % 1 > 0))
        excess = self._excess(each)
        # Past the farthest level, the premium is known only to lie below the one there.
        lost = (z > _FARTHEST - 1e-9) & (t < self.book.high)
        paid = np.where(lost, 0, np.minimum(t, self.book.high) - self.book.counts @ each) * tail
        unknown = np.where(lost, np.inf if self.book.infinite else excess.value, 0)
        return Reading.of(excess.value - paid, excess.noise + 4 * EPS * np.abs(paid) + unknown)

    def _level_of(self, t: Floats) -> Floats:
        """The logit of P(S <= t), counting an atom that rounding has put just above t."""
        book = self.book
        if not book.atomic:
            return self._logit_at(t)
        nudged = self._logit_at(t + book.rounding(np.where(np.isfinite(t), t, 0)))
        if book.discrete:
            return nudged
        plain = self._logit_at(t)
        between = zip(book.profiles, self._quantiles((plain + nudged) / 2))
        return np.where(np.all([p.law.mass(y) > 0 for p, y in between], axis=0), nudged, plain)

    def _variance(self) -> Reading:
        """Each group's own variance is known; only covariances between groups are integrated."""
        book = self.book
        own = np.array([p.variance.value for p in book.profiles])
        error = book.counts**2 @ [p.variance.error for p in book.profiles]
        if len(own) == 1 or np.isinf(own).any():
            return Reading.of(book.counts**2 @ own, error)
        z, weights = self._nodes()
        means = np.array([p.copy_means.mean() for p in book.profiles])
        each = self._quantiles(z) - means[:, None]
        squares = (each**2) @ weights
        cross = ((book.counts @ each) ** 2) @ weights - book.counts**2 @ squares
        # By Cauchy and Schwarz, what the rule misses of the variances bounds what it misses here.
        missed = book.counts @ book.cross(np.sqrt(np.abs(own - squares)))
        return Reading.of(book.counts**2 @ own + cross, error + missed)

    def _nodes(self) -> tuple[Floats, Floats]:
        knots = [np.arange(-250.0, 251)]
        for law in (p.law for p in self.book.profiles):
            x, mass = law.atoms
            with np.errstate(divide="ignore", invalid="ignore"):
                below, above = law.cdf(x), law.sf(x)
                knots += [np.log(below / above), np.log((below - mass) / (above + mass))]
        z = np.unique(np.concatenate(knots))
        z = z[np.abs(z) <= 250]
        nodes, weights = gauss(1 if self.book.discrete else 8)
        if not self.book.discrete:  # halve the panels of the body wherever a quantile has a kink
            z = np.union1d(z, resolve(self._size, z[np.abs(z) <= 15], 1e6, 0)[0])
        x = z[:-1, None] + np.diff(z)[:, None] * nodes
        chances = np.where(z[1:] <= 0, np.diff(expit(z)), -np.diff(expit(-z)))
        shares = weights * expit(x) * expit(-x)
        return x.ravel(), (shares * (chances / shares.sum(axis=1))[:, None]).ravel()

    def _size(self, z: Floats) -> Floats:
        total = self.book.counts @ self._quantiles(z.ravel())
        return 1 + np.abs(total).reshape(z.shape) / self.book.spread

    def _at_levels(self, levels: Floats) -> Floats:
        upper = levels > 0.5
        each = self._at_tails(np.where(upper, 1 - levels, levels), upper)
        for row, law in zip(each, (p.law for p in self.book.profiles)):
            if len(law.atoms.values):  # `ppf` keeps a level on its jump, though 1 - level is off it
                atom = law.ppf(levels)
                np.copyto(row, atom, where=(law.mass(atom) > 0) & (atom < row))
        self.book.check_listed(each)
        return each

    def _quantiles(self, z: Floats) -> Floats:
        return self._at_tails(expit(-np.abs(z)), z > 0)

    def _at_tails(self, chances: Floats, upper: NDArray[np.bool_]) -> Floats:
        result = np.empty((len(self.book.counts), len(chances)))
        for row, profile in zip(result, self.book.profiles):
            for part, side in (upper, 1), (~upper, -1):
                if part.any():
                    row[part] = profile.quantile(chances[part], side)
        return result

    def _logit_at(self, t: Floats) -> Floats:
        """The greatest z at which the sum is at most t."""
        a, step = np.full(len(t), -_FARTHEST), 2 * _FARTHEST
        for _ in range(math.ceil(58 / 4)):
            step /= 16
            z = a[:, None] + step * np.arange(1, 16)
            sums = (self.book.counts @ self._quantiles(z.ravel())).reshape(z.shape)
            a = a + step * (sums <= t[:, None]).sum(axis=1)
        return a

    def _excess(self, each: Floats) -> Reading:
        pairs = list(zip(self.book.profiles, each))
        values = self.book.counts @ np.array([p.excess(y).mean(axis=0) for p, y in pairs])
        errors = np.array([[p.excess_error(v) for v in y.tolist()] for p, y in pairs])
        return Reading.of(values, self.book.counts @ errors + 1e-14 * np.abs(values))

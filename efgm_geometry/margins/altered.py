"""Laws made from another: with an extra atom, or held between two bounds."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._core.numbers import Floats
from .base import Atoms, Margin, Remainder


class _Altered(Margin):
    def __init__(self, base: Margin, values: Floats, masses: Floats) -> None:
        self._base = base
        self.discrete, self.observed, self.doubt = base.discrete, base.observed, base.doubt
        values, index = np.unique(values[masses > 0], return_inverse=True)
        self.atoms = Atoms(values, np.bincount(index, masses[masses > 0]).astype(float))

    @property
    def blur(self) -> float:
        return self._base.blur


class Inflated(_Altered):
    """The value `at` with probability `p` in (0, 1), and otherwise a draw from `base`."""

    def __init__(self, base: Margin, p: float, at: float) -> None:
        values, masses = base.atoms
        super().__init__(base, np.append(values, at), np.append((1 - p) * masses, p))
        self._p, self._at = p, at
        self.low, self.high = min(base.low, at), max(base.high, at)
        start, mean, variance = base.remainder
        self.remainder = Remainder(start, mean, (1 - p) * variance)

    def cdf(self, x: Any) -> Floats:
        return (1 - self._p) * self._base.cdf(x) + self._p * np.greater_equal(x, self._at)

    def sf(self, x: Any) -> Floats:
        return (1 - self._p) * self._base.sf(x) + self._p * np.less(x, self._at)

    def ppf(self, u: Any) -> Floats:
        rest = 1 - self._p
        past = (np.asarray(u) * (1 - 2.0**-52) - self._p) / rest
        above = np.where(past > 0, self._base.ppf(np.clip(past, 0, 1)), -np.inf)
        below = np.where(np.less_equal(u, rest), self._base.ppf(np.minimum(u, rest) / rest), np.inf)
        return np.minimum(below, np.maximum(above, self._at))

    def isf(self, v: Any) -> Floats:
        rest = 1 - self._p
        share, past = np.divide(v, rest), np.subtract(v, self._p) / rest
        above = np.where(share < 1 - 2.0**-50, self._base.isf(np.minimum(share, 1)), -np.inf)
        below = np.where(past >= 0, self._base.isf(np.clip(past, 0, 1)), np.inf)
        return np.minimum(below, np.maximum(above, self._at))

    def shifted(self, by: float) -> Margin:
        return Inflated(self._base.shifted(by), self._p, self._at + by)

    @property
    def key(self) -> Hashable:
        return "inflated", self._base.key, self._p, self._at

    def __repr__(self) -> str:
        return f"zero_inflated({self._base!r}, {self._p:g})"


class Clipped(_Altered):
    """A draw from `base`, moved into [floor, ceiling]."""

    def __init__(self, base: Margin, floor: float, ceiling: float) -> None:
        values, masses = base.atoms
        inside = (values > floor) & (values < ceiling)
        top = base.sf(ceiling) + base.mass(ceiling) if ceiling < np.inf else 0
        ends = np.array([base.cdf(floor), top], dtype=float)
        super().__init__(
            base, np.append(values[inside], [floor, ceiling]), np.append(masses[inside], ends)
        )
        self._floor, self._ceiling = floor, ceiling
        self.low, self.high = np.clip([base.low, base.high], floor, ceiling).tolist()
        if len(self.atoms.values) == 1 and self.atoms.masses[0] == 1:
            rest = base.sf(floor) if ends[0] else base.cdf(ceiling)
            if rest == 0:  # all else is too rare for a float
                self.low = self.high = float(self.atoms.values[0])
        self.discrete = base.discrete or self.low == self.high
        if ceiling > base.remainder.start:
            if ceiling < np.inf or floor > base.remainder.start:
                raise ValueError("the cover reaches past the last listed value of a heavy tail")
            self.remainder = base.remainder

    def cdf(self, x: Any) -> Floats:
        inside = self._base.cdf(x) * np.greater_equal(x, self._floor)
        return np.where(np.greater_equal(x, self._ceiling), 1.0, inside)

    def sf(self, x: Any) -> Floats:
        inside = self._base.sf(x) * np.less(x, self._ceiling)
        return np.where(np.less(x, self._floor), 1.0, inside)

    def ppf(self, u: Any) -> Floats:
        return np.clip(self._base.ppf(u), self._floor, self._ceiling)

    def isf(self, v: Any) -> Floats:
        return np.clip(self._base.isf(v), self._floor, self._ceiling)

    def shifted(self, by: float) -> Margin:
        return Clipped(self._base.shifted(by), self._floor + by, self._ceiling + by)

    @property
    def key(self) -> Hashable:
        return "clipped", self._base.key, self._floor, self._ceiling

    def __repr__(self) -> str:
        return f"covered({self._base!r}, paying {self.low:g} to {self.high:g})"

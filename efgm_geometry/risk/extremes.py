"""The least and the greatest VaR and TVaR over a region, with certificates.

Neither is linear in the pmf of N, but both are reached through linear programmes in the
conditional cdf or premium at a point t. Values are those of the centred sum.
"""

import heapq
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._core.numbers import Floats
from ..copula import EFGM
from ..geometry.bounds import least
from ..geometry.region import Region
from .lattice.law import Curve, SumLaw
from .lattice.zone import Kind
from .quantile import quantile, surplus, tail_mean
from .reading import Reading

_MOST_STEPS = 2000


@dataclass(frozen=True)
class Found:
    """One end of a bound, as a reading of one value, and the copula that attains it."""

    reading: Reading
    copula: EFGM


@dataclass(frozen=True)
class _Candidate:
    copula: EFGM
    curve: Curve
    search: "Search"

    @cached_property
    def var(self) -> Reading:
        return quantile(self.curve, np.array([self.search.level]), self.search.depth)

    @cached_property
    def tvar(self) -> Reading:
        return tail_mean(self.curve, np.array([self.search.level]), self.search.depth, self.var)

    @property
    def t(self) -> float:
        return float(self.var.value[0])

    @property
    def mean(self) -> float:
        return float(self.tvar.value[0])


class Search:
    """One level at one depth. `slack` is the gap at which a search may stop."""

    def __init__(self, law: SumLaw, region: Region, level: float, depth: int, slack: float) -> None:
        self.law, self.region, self.level, self.depth, self.slack = law, region, level, depth, slack

    def var(self, sign: int) -> Found:
        """The least VaR if `sign` is 1, and the greatest if it is -1."""
        best = self._best_var(sign)
        fuzz, own = self.law.fuzz(best.t), float(best.var.error[0])
        # No copula may reach the level below the least VaR, and all must above the greatest.
        step = first = max(own, fuzz)
        while np.isfinite(step):
            found, allowance = self._surplus(best.t - sign * step)
            bound = self.region.minimize(-sign * (found.value + allowance) - found.grid)
            if bound.value - bound.gap > 0 or (sign < 0 and bound.value == bound.gap == 0):
                break
            step = max(3 * step, self.slack / 100) if step < 1e6 * self.law.book.spread else np.inf
        error = own if step == first else step
        return Found(_with_error(best.var, error), best.copula)

    def greatest_tvar(self) -> Found:
        """min over t of max over p, which is convex in t.

        The copulas that are greatest on either side of the minimum bracket it; the answer may be
        a mixture of them, and so no vertex.
        """
        best = self._start(-1)
        t, ceiling, sides = best.t, np.inf, {}
        for _ in range(_MOST_STEPS // 10):
            premium = self._rows(t, "premium").map(lambda part: part / (1 - self.level))
            optimum, error = least(self.region, -premium.value, premium.error)
            ceiling, new = min(ceiling, t - optimum.value + error), self._candidate(optimum.copula)
            best = max(best, new, key=lambda c: c.mean)
            if t - optimum.value - best.mean <= self.slack or new.t == t:
                break
            sides[new.t > t], before, t = (t, new), t, new.t
            if len(sides) == 2:
                t, mixtures = self._between(*sides[True], *sides[False])
                best = max([best, *mixtures], key=lambda c: c.mean)
            if t == before:
                break
        return Found(_with_error(best.tvar, ceiling - best.mean), best.copula)

    def least_tvar(self) -> Found:
        """min over t of min over p, which is not convex in t: branch and bound.

        Each premium lies above its tangent at the middle of an interval, and the least of those
        tangents is concave in t, so the ends of the interval give a floor.
        """
        low, high = self.var(1), self.var(-1)
        best, tail = self._candidate(low.copula), 1 - self.level
        a = float((low.reading.value - low.reading.error)[0])
        b = float((high.reading.value + high.reading.error)[0])
        if not np.isfinite(b - a):
            return Found(_with_error(best.tvar, np.inf), best.copula)
        copula, value, floor, heap = best.copula, best.mean, np.inf, [(-np.inf, a, b)]
        for _ in range(_MOST_STEPS):
            if not heap or heap[0][0] >= value - self.slack:
                break
            _, a, b = heapq.heappop(heap)
            t, half = (a + b) / 2, (b - a) / 2
            premium, sf = self._rows(t, "premium"), self._rows(t, "sf")
            lowest = premium.value - premium.error - half * sf.error
            bound = safest = np.inf
            for way in -half, half:
                optimum = self.region.minimize(lowest - way * sf.value)
                bound = min(bound, t + way + (optimum.value - optimum.gap) / tail)
                pmf = optimum.copula.pmf
                here = t + float(pmf @ premium.value) / tail
                safest = min(safest, here - (float(pmf @ premium.error) + optimum.gap) / tail)
                if here < value:
                    copula, value = optimum.copula, here
            if safest - bound <= self.slack / 2 or not a < t < b:  # halving would gain no more
                floor = min(floor, bound)
            else:
                heapq.heappush(heap, (bound, a, t))
                heapq.heappush(heap, (bound, t, b))
        best = self._candidate(copula)
        floor = min(floor, heap[0][0]) if heap else floor
        return Found(_with_error(best.tvar, best.mean - floor), copula)

    def _best_var(self, sign: int) -> _Candidate:
        """Move to the copula whose cdf is most extreme just past the VaR, until none gains."""
        best = self._start(sign)
        for _ in range(_MOST_STEPS // 10):
            found, _ = self._surplus(best.t - sign * self.law.fuzz(best.t))
            new = self._candidate(self.region.minimize(-sign * found.value).copula)
            if new.copula == best.copula or sign * (best.t - new.t) <= 0:
                break
            best, gain = new, sign * (best.t - new.t)
            if gain <= self.slack / 100:
                break
        return best

    def _between(
        self, a: float, left: _Candidate, b: float, right: _Candidate
    ) -> tuple[float, list[_Candidate]]:
        """Where the greater of two objectives is least, and the mixtures that have that VaR."""
        curves, tail = (left.curve, right.curve), 1 - self.level
        for _ in range(12):
            t = np.linspace(a, b, 33)
            greater = np.maximum(*(c.read(t, "premium", self.depth).value for c in curves))
            k = int(np.argmin(t - a + greater / tail))
            a, b = t[max(k - 1, 0)], t[min(k + 1, 32)]
        sides = np.array([a - self.law.fuzz(a), b + self.law.fuzz(b)])
        of_left, of_right = (c.read(sides, "sf", self.depth).value for c in curves)
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = {Fraction(s) for s in (tail - of_right) / (of_left - of_right) if 0 < s < 1}
        mixed = (EFGM.mix([left.copula, right.copula], [s, 1 - s]) for s in sorted(shares))
        return float(a + b) / 2, list(map(self._candidate, mixed))

    def _start(self, sign: int) -> _Candidate:
        """The least or the most spread-out N is a good first guess."""
        square = (np.arange(self.region.dim + 1) / self.region.dim - 0.5) ** 2
        return self._candidate(
            self.region.minimize(sign * np.sign(self.level - 0.5) * square).copula
        )

    def _candidate(self, copula: EFGM) -> _Candidate:
        return _Candidate(copula, Curve.of(self.law, copula.pmf), self)

    def _rows(self, t: float, kind: Kind) -> Reading:
        return self.law.read(np.array([t]), kind, self.depth).map(lambda part: part[0])

    def _surplus(self, t: float) -> tuple[Reading, Floats]:
        return surplus(self.law.book, lambda kind: self._rows(t, kind), np.array([self.level]))


def _with_error(reading: Reading, error: float) -> Reading:
    """With the error raised to a certificate's, which a finer lattice narrows too."""
    grid = np.maximum(reading.grid, error - reading.noise)
    reducible = (reading.open > 0) & (reading.open >= 1e-3 * np.where(np.isinf(grid), 0, grid))
    return Reading(reading.value, grid, reading.noise, np.where(reducible, grid, 0))

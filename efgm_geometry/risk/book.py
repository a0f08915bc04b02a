"""The margins of a portfolio, grouped by law and with their locations taken out.

Everything below `Portfolio` works on the centred sum, S less the margins' origins.
"""

import math
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from .._core.alerts import TooLarge
from .._core.numbers import Floats
from .._core.results import Estimate
from ..margins.base import Margin
from .reading import EPS


class Book:
    """Arrays named `*s` have one entry for each group of equal margins."""

    def __init__(self, margins: list[Margin], rtol: float, atol: float | None) -> None:
        tally = Counter(margins)
        place = {margin: g for g, margin in enumerate(tally)}
        self.dim, self.group_of = len(margins), np.array([place[margin] for margin in margins])
        self.profiles, self.counts = [m.profile for m in tally], np.array(list(tally.values()))
        self.lows, self.highs, self.medians, self.scales = np.array(
            [(p.law.low, p.law.high, p.median, p.scale) for p in self.profiles]
        ).T
        self.low, self.high = float(self.counts @ self.lows), float(self.counts @ self.highs)
        self.spread = float(self.counts @ self.scales)
        self.discrete = all(p.law.discrete for p in self.profiles)
        self.observed = self.discrete and any(p.law.observed for p in self.profiles)
        self.atomic = all(len(p.law.atoms.values) for p in self.profiles)  # S has atoms
        self.infinite = any(p.infinite_above for p in self.profiles)
        self.doubt = float(self.counts @ [p.law.doubt for p in self.profiles])
        self.blur = float(self.counts @ [p.law.blur * (not p.law.discrete) for p in self.profiles])

        origins = [part for margin in margins for part in margin.profile.origin]
        self.origin = math.fsum(origins)
        self._origin_rest = math.fsum([*origins, -self.origin])
        sizes = [max(abs(p.origin[0]), p.law.blur / EPS) for p in self.profiles]
        finest = min(self.scales[self.scales > 0], default=math.inf)
        self._magnitude = min(float(self.counts @ sizes), 1e12 * finest)

        self.rtol = rtol
        # A quantile can be 0 in the middle of the law, where only `atol` applies.
        self.atols = {"amount": 1e-12 * self.spread, "quantile": 1e-3 * rtol * self.spread}
        if atol is not None:
            self.atols = dict.fromkeys(self.atols, atol)
        self.atols["probability"] = 1e-12 if atol is None else min(1e-12, atol)

    def centred(self, x: Floats) -> Floats:
        """x less the origins. Within rounding of an end that is an atom, it is that end."""
        t = x - self.origin - self._origin_rest
        for end in self._atom_ends:
            t = np.where(np.abs(t - end) <= self.rounding(end), end, t)
        return t

    def restored(self, t: Floats) -> Floats:
        """The inverse of `centred`."""
        return t + self._origin_rest + self.origin

    def tidy(self, x: Floats) -> Floats:
        """A sum of atoms as the user would write it: 0.3 rather than 0.30000000000000004."""
        sizes = np.where(np.isfinite(x), np.maximum(np.abs(x), self._magnitude), 0).tolist()
        short = [
            round(v, 11 - math.floor(math.log10(size))) if size else v
            for v, size in zip(x.tolist(), sizes)
        ]
        return np.where(np.abs(x - short) <= 4 * EPS * np.array(sizes), short, x) + 0.0

    def check_listed(self, values: Floats) -> None:
        """Refuse to go, in any group, into the tail that a heavy-tailed count lumps together."""
        for profile, value in zip(self.profiles, values):
            if np.any(value > profile.law.remainder.start):
                raise TooLarge(
                    f"this needs a heavy-tailed discrete margin past its first "
                    f"{len(profile.knots) - 1:,} values; use a continuous law for it"
                )

    def rounding(self, t: Any) -> Any:
        """How far rounding can move a sum of atoms that is near t."""
        return 4 * EPS * (self._magnitude + np.abs(t))

    @cached_property
    def _atom_ends(self) -> list[float]:
        sides = (self.low, self.lows), (self.high, self.highs)
        return [
            end
            for end, each in sides
            if all(p.law.mass(y) > 0 for p, y in zip(self.profiles, each))
        ]

    @cached_property
    def mean(self) -> Estimate:
        return self._total([p.mean for p in self.profiles])

    @cached_property
    def variance(self) -> Estimate:
        """Of the sum under independence."""
        return self._total([p.variance for p in self.profiles])

    @cached_property
    def ginis(self) -> Floats:
        return np.array([p.gini for p in self.profiles])

    def others(self, values: Floats) -> Floats:
        """For each group, the sum of `values` over all the risks but one of that group."""
        mine = self.counts * values
        before, after = np.cumsum(mine[:-1]), np.cumsum(mine[:0:-1])[::-1]
        own = (self.counts - 1) * np.where(self.counts > 1, values, 0)
        return np.append(0, before) + np.append(after, 0) + own

    def cross(self, values: Floats) -> Floats:
        """For one risk of each group, its value times the sum of the others'."""
        return values * self.others(values)

    def _total(self, parts: list[Estimate]) -> Estimate:
        terms = [int(m) * part.value for m, part in zip(self.counts, parts)]
        value = math.fsum(terms) if np.isfinite(terms).all() else sum(map(float, terms))
        return Estimate(value, float(self.counts @ [part.error for part in parts]))

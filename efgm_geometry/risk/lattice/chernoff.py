"""Chernoff bounds on the tails of the sum, from a coarse sketch of each margin.

They only plan the lattice: where to clip the margins, how wide a window to take, how far to tilt.
A sketch spreads a margin's mass to a few knots and keeps its mean, which can only raise its moment
generating function.
"""

import math
from typing import Any

import numpy as np

from ..._core.numbers import Floats
from ...copula.krawtchouk import log_binomials
from ...margins.profile import Profile
from ..book import Book
from ..reading import EPS
from .rows import Rows

_DECADES = 10.0 ** -np.append(np.arange(0.5, 8, 0.25), np.arange(8, 40))


class Sketch:
    """All groups' knots in one array, with the masses of the two copies."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self._parts = [_sketch(profile) for profile in book.profiles]
        sizes = [len(knots) for knots, _, _ in self._parts]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self._group = np.repeat(np.arange(len(sizes)), sizes)
        self._knots, self._masses, self._beyond = (np.hstack(part) for part in zip(*self._parts))

    def outer(self, p: float, side: int) -> Floats:
        """For each group, a value that it passes on that side with a chance of at most p."""
        safe = np.where(self._beyond[int(side > 0)] <= p, side * self._knots, np.inf)
        ends = self.book.highs if side > 0 else -self.book.lows
        return side * np.minimum(np.minimum.reduceat(safe, self._starts), ends)

    def log_mgf(self, s: Floats, lows: Floats, highs: Floats) -> Floats:
        """log E exp(s Y) as `(2, slopes, groups)`, for the margins clipped to [lows, highs]."""
        y = np.clip(self._knots, lows[self._group], highs[self._group])
        ends = np.minimum.reduceat(y, self._starts), np.maximum.reduceat(y, self._starts)
        top = np.where(s[:, None] > 0, ends[1], ends[0])
        powers = np.exp(np.maximum(s[:, None] * (y - top[:, self._group]), -700))
        sums = np.add.reduceat(self._masses[:, None] * powers, self._starts, axis=2)
        return np.log(sums + 1e-300) + s[:, None] * top

    def slopes(self, lows: Floats, highs: Floats) -> Floats:
        """Positive slopes, from the scale of the whole range to below that of the widest body."""
        widths = highs - lows
        whole = float(self.book.counts @ widths) or self.book.spread
        body = float(np.minimum(widths, self.book.scales).max()) or whole
        least, most = 0.5 / whole, max(100 / body, 1e4 / whole)
        count = min(int(2.5 * math.log(most / least)), 80)
        return least * (most / least) ** (np.arange(count) / (count - 1))


class Chernoff:
    """Bounds that hold for every one of some rows."""

    def __init__(self, sketch: Sketch, rows: Rows) -> None:
        self.sketch, self.book, self._pmf = sketch, sketch.book, rows.pmf
        self._reaches: dict[tuple[float, int], tuple[float, Floats]] = {}
        if self._pmf is not None:
            n = np.flatnonzero(self._pmf)
            log_p = np.log(self._pmf[n])
            self._dominance = (log_p - log_binomials(rows.dim)[n]).max() + rows.dim * math.log(2)
            # Some 64 runs of n, each at its two ends, stand for the whole support.
            cuts = np.unique(np.linspace(0, len(n), 65).astype(int))
            self._log_p = np.logaddexp.reduceat(log_p, cuts[:-1])
            self._ends = n[np.array([cuts[:-1], cuts[1:] - 1])][:, None]

    def cumulant(self, logs: Floats) -> Floats:
        """A bound on log E exp(s S) for each slope, from `Sketch.log_mgf`."""
        counts, d = self.book.counts, self.book.dim
        bound = logs.max(axis=0) @ counts
        if self._pmf is None:
            return bound
        independent = (np.logaddexp(*logs) - math.log(2)) @ counts + self._dominance
        # Maclaurin's inequality bounds a symmetric mean by a power of the arithmetic one.
        given = []
        for base, other, n in (logs[0], logs[1], self._ends), (logs[1], logs[0], d - self._ends):
            ratio = np.logaddexp.reduce(other - base + np.log(counts / d), axis=1)
            given.append((base @ counts)[:, None] + (n * ratio[:, None]).max(axis=0))
        mixed = np.logaddexp.reduce(np.minimum(*given) + self._log_p, axis=1)
        return np.minimum(bound, np.minimum(independent, mixed))

    def inner(self, side: int) -> Floats:
        """`reach` on the opposite side still holds when margins are clipped as far in as this."""
        return self.sketch.outer(0.25 / self.book.dim, side)

    def body(self) -> tuple[float, float]:
        """Roughly the outer deciles of the sum, were no single risk extreme."""
        lows, highs = self.inner(-1), self.inner(1)
        s = self.sketch.slopes(lows, highs)
        logs = (self.sketch.log_mgf(side * s, lows, highs) for side in (-1, 1))
        below, above = (float(((self.cumulant(each) + 2) / s).min()) for each in logs)
        return -below, above

    def reach(self, p: float, side: int) -> tuple[float, Floats]:
        """A value that S passes on that side with a chance of at most p; and, for each group, one
        for the sum less a risk of that group."""
        if (p, side) not in self._reaches:
            far, near = self.sketch.outer(p / (4 * self.book.dim), side), self.inner(-side)
            if not np.isfinite(far).all():
                return side * math.inf, np.full(len(far), side * math.inf)
            lows, highs = np.minimum(far, near), np.maximum(far, near)
            s = self.sketch.slopes(lows, highs)
            logs = self.sketch.log_mgf(side * s, lows, highs)
            exponent = self.cumulant(logs) - math.log(p / 2)
            # Taking out a heavy tail's huge term leaves the others only to within its rounding.
            exponent += 16 * EPS * self.book.dim * (np.abs(logs).max(axis=0) @ self.book.counts)
            rest = ((exponent[:, None] - logs.min(axis=0)) / s[:, None]).min(axis=0)
            ends = side * far
            self._reaches[p, side] = (
                side * min((exponent / s).min(), self.book.counts @ ends),
                side * np.minimum(rest, self.book.others(ends)),
            )
        return self._reaches[p, side]


def _sketch(profile: Profile) -> tuple[Floats, Floats, Floats]:
    """Knots; the copies' masses on them; and the chances of lying below and above each."""
    law, knots = profile.law, profile.knots
    tail, lower = profile.tail(knots), knots < profile.median
    below = np.where(lower, tail, 1 - tail) - law.mass(knots)
    above = np.where(lower, 1 - tail, tail)
    levels = np.append(np.linspace(0.1, 0.5, 9), _DECADES)
    chosen: list[Any] = [[0, len(knots) - 1], np.searchsorted(knots, [profile.median])]
    for found in np.searchsorted(below, levels), np.searchsorted(-above, -levels):
        chosen += [found - 1, found]
    if math.isfinite(law.low):  # beside a bounded end the chances say little about distance
        chosen.append(np.searchsorted(knots, law.low + profile.scale * 4.0 ** np.arange(-3, 30)))
    index = np.unique(np.clip(np.concatenate(chosen), 0, len(knots) - 1))
    return knots[index], profile.masses_on_knots(index), np.array([below[index], above[index]])

"""The law of the sum on one zone, at any depth of refinement.

There are three cases. Discrete margins are exact where `atomic` can manage them. Other discrete
margins are *rough*: blurred onto a lattice, with an error bound that needs no smoothness. Otherwise
the atoms of the sum are exact, and the continuous rest is extrapolated from four lattices.
"""

import math
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np

from ..._core.alerts import TooLarge
from ..._core.numbers import Floats
from ..reading import EPS, Reading
from . import plan
from .atomic import exact_law
from .chernoff import Chernoff
from .grid import Masses, coarsen
from .layout import Layout
from .rows import Rows
from .spectrum import Sums, convolve
from .tables import Steps, blurred, extrapolated

Kind: TypeAlias = Literal["cdf", "sf", "premium", "variance"]

_MOST_POINTS = 2**23  # of one window
_MOST_IN_ALL = 2**28  # of the windows of all groups together
_ROUGH_POINTS = 2**18  # the cdf of observed losses is not refined past this


class Zone:
    """Values from `low` to `high`. The premium leaves out a constant if the mean is infinite."""

    def __init__(self, bounds: Chernoff, rows: Rows, low: float, high: float) -> None:
        book = self._book = bounds.book
        layout = self._layout = Layout(bounds, low, high)
        self._rows, self.low, self.high, self.fuzz = rows, low, high, layout.fuzz_at
        self._levels: dict[int, Any] = {}
        self._exact: Steps | None = None
        if book.discrete:
            self._window = plan.window(bounds, layout.clip, 1e-10, 1e-4)
            self._exact = exact_law(book, layout, rows, self._window)
        if self._exact is None:
            # Chernoff's bound overstates some rows' tails, and tails that are heavy both ways.
            two_sided = math.isinf(book.low) and math.isinf(book.high)
            least_tail = 1e-5 if two_sided else 1e-4 if rows.pmf is None else 1.0
            self._window = plan.window(bounds, layout.clip, book.rtol, least_tail)
        if not book.discrete:
            masses = [masses.sum(axis=1).max() for _, masses in layout.atoms]
            if np.prod(np.power(masses, book.counts)) > plan.NEGLIGIBLE:
                self._exact = exact_law(book, layout, rows, self._window)
        self._rough = book.discrete and self._exact is None

        longest = max(self._window.period, (layout.clip.highs - layout.clip.lows).max())
        points = (longest + 2 * layout.pad) / layout.h

        def level_with(size: float) -> int:
            return max(int(math.log2(size / points)), 3)

        self._deepest = level_with(min(_MOST_POINTS, _MOST_IN_ALL / len(book.counts)))
        self._first = level_with(_ROUGH_POINTS / 8) if self._rough else 3
        self._enough = level_with(_ROUGH_POINTS) if book.observed else self._deepest

    def read(self, t: Floats, kind: Kind, depth: int, pick: Any) -> Reading:
        """P(S <= t), P(S > t) or E(S - t)+, as `(len(t), rows)` for the rows in `pick`."""
        book, layout, rows, side = self._book, self._layout, self._rows, self._window.side
        near = self._near(side * t, kind == "premium", depth, pick)
        value, lost = near.value, layout.clip.chance + 3 * self._window.alias
        if kind == "premium":
            excess = rows.blend(layout.excess @ book.counts)[pick]
            reach = 2 * (layout.clip.highs - layout.clip.lows).max()  # of what the clipping moves
            noise = layout.clip.chance * reach + 3 * self._window.alias * self._window.period
            noise += layout.excess_error + 1e-14 * abs(excess)
            if side > 0:
                mean = rows.blend(layout.means @ book.counts)[pick]
                value = value + (mean - t[:, None])
                noise = noise + 4 * EPS * (np.abs(mean) + np.abs(t)[:, None])
            doubt = book.doubt + 1e-13 * (not book.discrete)  # the margins' quadrature
            noise = near.noise + noise + doubt * np.abs(value)
            return Reading(value + excess, near.grid, noise, near.open)
        noise = near.noise + lost + book.doubt * np.abs(value)
        if (kind == "cdf") != (side > 0):
            value, noise = rows.totals(layout.means)[pick] - value, noise + EPS
        if rows.weighted and kind == "sf":
            value = value + layout.excess.mean(axis=0)[pick]
        return Reading(value, near.grid, noise, near.open)

    def nearest_atom(self, t: Floats, depth: int) -> Floats:
        """The closest value at which the computed cdf may jump; infinite if there is none."""
        steps = self._level(self._usable(depth)) if self._rough else self._exact
        side = self._window.side
        return np.full(t.shape, np.inf) if steps is None else side * steps.nearest(side * t)

    def _near(self, x: Floats, put: bool, depth: int, pick: Any) -> Reading:
        """E(x - side S)+; or the mass of side S up to x, and at x itself if the side is 1."""
        nudged = x if put else x + self._window.side * self.fuzz(x)
        value = noise = np.zeros(())
        if self._exact is not None:
            value = self._exact.read(nudged, put, pick)
            noise = self._exact.noise(x, put, pick, value)
            if self._book.discrete:
                return Reading.of(value, noise)
        level = self._usable(depth)
        if self._rough:
            steps = self._level(level)
            value, grid = blurred(steps, self._book.dim, nudged, put, pick)
            grid *= not self._layout.hits_atoms(level)
            noise = steps.noise(x, put, pick, value)
        else:
            levels = [self._level(k) for k in range(level - 3, level + 1)]
            rest, grid = extrapolated(levels, self._book.dim, x, put, pick)
            noise = noise + 2 * levels[-1].noise(x)[put][:, pick] + 16 * EPS * np.abs(rest)
            value, grid = value + rest, grid * (1 if self._layout.hits_atoms(level - 3) else 4)
            # Every lattice shares these two errors, so no comparison of lattices can show them.
            (comb, shift), blur = self._layout.ripple(levels[-1].h), self._book.blur
            if shift or blur > 1e-12 * self._layout.width:
                density = self._density(levels, x, pick)
                grid = grid + density * shift * (comb if put else 1)
                noise = noise + (blur if put else blur * density)
        limit = self._deepest if put else min(self._deepest, self._enough)
        return Reading(value, grid, noise, grid * (level < limit))

    def _density(self, levels: list[Sums], x: Floats, pick: Any) -> Floats:
        h, d = levels[-1].h, self._book.dim
        below, above = (extrapolated(levels, d, x + way * h, False, pick)[0] for way in (-1, 1))
        return np.abs(above - below) / (2 * h)

    def _usable(self, depth: int) -> int:
        """The level for a depth, built if need be; or else the finest within the limits."""
        while True:
            level = min(self._first + depth, self._deepest)
            try:
                self._level(level)
                return level
            except TooLarge:
                if level <= 3:
                    raise
                self._deepest = level - 1

    def _level(self, level: int) -> Any:
        """The table of a level: `Steps` if rough, else `Sums`."""
        if level not in self._levels:
            if self._rough:
                sums = self._convolve(self._layout.pieces(level, False), level, 1)
                self._levels[level] = Steps.of_lattice(sums)
            else:
                # It needs the three levels before it, whose margins follow from its own.
                missing = [
                    k for k in range(level, level - 4, -1) if k >= 0 and k not in self._levels
                ]
                pieces: Any = self._layout.pieces(level, self._exact is not None)
                for k in range(level, missing[-1] - 1, -1):
                    pieces = list(pieces) if k > missing[-1] else pieces
                    if k in missing:
                        self._levels[k] = self._convolve(pieces, k, self._layout.stride)
                    pieces = ([coarsen(part) for part in group] for group in pieces)
        return self._levels[level]

    def _convolve(self, pieces: Iterable[list[Masses]], level: int, stride: int) -> Sums:
        h, pad = self._layout.h / 2**level, self._layout.pad
        return convolve(
            zip(pieces, self._book.counts.tolist()), self._rows, self._window, h, stride, pad
        )

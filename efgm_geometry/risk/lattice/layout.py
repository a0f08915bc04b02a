"""The lattices of one zone: their steps, and the margins as they are clipped to them.

Level k has the step h / 2^k. Where the atoms have a common step, h is that step times a power of
two, so that fine lattices hit every atom.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.numbers import Floats
from ..reading import EPS
from . import plan
from .chernoff import Chernoff
from .grid import Masses, common_step, spread_atoms, spread_law
from .tables import REACH


class Layout:
    """`step` is that of the atoms, or `None`; `fuzz` is how far rounding can move any sum."""

    def __init__(self, bounds: Chernoff, low: float, high: float) -> None:
        book = self._book = bounds.book
        clip = plan.clip(bounds, low, high)
        book.check_listed(clip.highs)
        self.width, widths = high - low, clip.highs - clip.lows
        whole = bounds.reach(plan.NEGLIGIBLE, 1)[0] - bounds.reach(plan.NEGLIGIBLE, -1)[0]
        visible = min(self.width, whole, float(book.counts @ widths)) or self.width
        self._marks = [
            p.law.atoms.values[(p.law.atoms.values >= a) & (p.law.atoms.values <= b)]
            for p, a, b in zip(book.profiles, clip.lows, clip.highs)
        ]
        self.step = self._step_of(range(len(book.counts)))
        if self.step is not None:
            self.step = _halved(self.step, min(self.step, self.width / 8))

        # A lattice moves the sum by up to 4 h sqrt(d), and its table may skip that many points.
        self.stride = 2 ** max(int(math.log2(math.sqrt(book.dim) / 2)), 0)
        cells = (REACH + 1) * self.stride + min(book.dim, 4 * math.sqrt(book.dim))
        self.h = _halved(self.step, max(visible / (8 * cells), widths.max() / 2**15))
        self.pad = cells * self.h
        units = np.array([self.step or 0.0 if p.law.discrete else self.h for p in book.profiles])
        lows, highs = -_round_up(-clip.lows, units), _round_up(clip.highs, units)
        self.clip = replace(clip, lows=lows, highs=highs)
        self.fuzz = float(book.rounding(book.counts @ np.maximum(abs(lows), abs(highs))))
        self.means = np.zeros((2, len(lows)))  # of the clipped copies, filled in as they are made

    @cached_property
    def atoms(self) -> list[tuple[Floats, Floats]]:
        """For each group, the values of its atoms and their masses under the two copies."""
        found = []
        for g, profile in enumerate(self._book.profiles):
            values, masses = profile.law.atoms.values, profile.atom_masses
            if profile.law.discrete:
                clipped = values.clip(self.clip.lows[g], self.clip.highs[g])
                values, starts = np.unique(clipped, return_index=True)
                masses = np.add.reduceat(masses, starts, axis=1)
                self.means[:, g] = (masses * values).sum(axis=1)
            else:
                values, masses = self._marks[g], masses[:, np.isin(values, self._marks[g])]
            found.append((values, masses))
        return found

    def pieces(self, level: int, with_atoms: bool) -> Iterator[list[Masses]]:
        """For each group its law on a lattice, followed by its atoms alone if asked."""
        h = self.h / 2**level
        for g, profile in enumerate(self._book.profiles):
            first = math.floor(self.clip.lows[g] / self.h + 1e-6 * (not profile.law.discrete))
            last = math.ceil(self.clip.highs[g] / self.h - 1e-6 * (not profile.law.discrete))
            span = range(first << level, (last << level) + 1)
            if profile.law.discrete:
                yield [spread_atoms(*self.atoms[g], h, self.fuzz, span)] * (1 + with_atoms)
                continue
            law = spread_law(profile, h, span)
            self.means[:, g] = h * (span.start + (law.masses * np.arange(len(span))).sum(axis=1))
            yield [law, spread_atoms(*self.atoms[g], h, self.fuzz, span)] if with_atoms else [law]

    @cached_property
    def excess(self) -> Floats:
        """What the clipping takes off the mean of each copy, `(2, groups)`."""
        pairs = zip(self._book.profiles, self.clip.highs)
        return np.hstack([profile.excess(np.array([b])) for profile, b in pairs])

    @cached_property
    def excess_error(self) -> float:
        """Past a remote quantile, a loss need not take the sum beyond the zone."""
        profiles = self._book.profiles
        errors = np.array([p.excess_error(b) for p, b in zip(profiles, self.clip.highs)])
        unsure = self.clip.cut & ~np.array([p.infinite_above for p in profiles])
        return float(self._book.counts @ (errors + unsure * self.excess[1]))

    def fuzz_at(self, t: Any) -> Any:
        """`fuzz` for the sums near t, which a huge atom blurs only if another can cancel it."""
        return np.minimum(self.fuzz, self._book.rounding(64 * (np.abs(t) + self._cancelled)))

    @cached_property
    def _cancelled(self) -> float:
        """The most that gains can take off losses; and the least atom, so that it is never 0."""
        counts, sizes = self._book.counts, np.abs(np.concatenate(self._marks))
        sides = (counts @ np.maximum(ends, 0) for ends in (-self.clip.lows, self.clip.highs))
        return float(min(sides) + sizes[sizes > 0].min(initial=self.width))

    def hits_atoms(self, level: int) -> bool:
        """Whether every atom within the clipping is a point of that level's lattice."""
        return self.step is not None and self.h / 2**level <= self.step

    def ripple(self, h: float) -> tuple[float, float]:
        """The spacing of the widest comb of atoms that the step h hides, and by how far the comb
        can displace the cdf."""
        comb = max((step for step in self._combs if step < 2 * h), default=0.0)
        smooth = [p.scale for p in self._book.profiles if not len(p.law.atoms.values)]
        return comb, comb and comb / 2 * comb / max([comb, *smooth])

    @cached_property
    def _combs(self) -> list[float]:
        return [self._step_of([g]) or 0.0 for g, marks in enumerate(self._marks) if len(marks) > 1]

    def _step_of(self, groups: range | list[int]) -> float | None:
        marks = [self._marks[g] for g in groups]
        blurs = [self._book.profiles[g].law.blur for g in groups]
        rounding = [
            np.minimum(2 * b, self._book.rounding(0)) + 2 * EPS * abs(m)
            for b, m in zip(blurs, marks)
        ]
        return common_step(np.concatenate(marks), np.concatenate(rounding))


def _halved(step: float | None, most: float) -> float:
    """The largest `step` times a power of two that is at most `most`."""
    if step is None or math.isinf(step):
        return most
    return step * 2.0 ** math.floor(math.log2(most / step))


def _round_up(x: Floats, units: Floats) -> Floats:
    """To multiples of the units that are not 0; a multiple stays as it is, but for rounding."""
    safe = np.where(units > 0, units, 1)
    return np.where(units > 0, np.ceil(x / safe - 1e-9 - 4 * EPS * abs(x / safe)) * safe, x)

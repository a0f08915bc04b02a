"""Reading the law of side * S off its running sums, between the points of a table.

`put` says which function is read: E(x - side * S)+ if true, else the mass up to x. Results are
`(len(x), rows)`, for the rows that `pick` selects.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core.numbers import Floats
from ..._core.sums import running_sum
from ..reading import EPS
from .spectrum import Sums

REACH = 5  # interpolation uses this many points on each side

_OFFSETS = np.arange(1 - REACH, REACH + 1)
_BARYCENTRIC = np.array([(-1) ** i * math.comb(2 * REACH - 1, i) for i in range(2 * REACH)], float)
_EIGHTH = np.array([(-1) ** i * math.comb(8, i) for i in range(9)]) / 32
_ROUGHNESS = np.array([[*_EIGHTH, 0], [0, *_EIGHTH]])


@dataclass(frozen=True)
class Steps:
    """A law of atoms at increasing `places`, of which the first holds no mass."""

    places: Floats
    mass: Floats
    put: Floats
    sums: Sums | None  # where rounding is that of an FFT

    @classmethod
    def of_lattice(cls, sums: Sums) -> "Steps":
        places: Floats = np.arange(sums.first, sums.first + len(sums.mass), dtype=float) * sums.step
        return cls(places, sums.mass, sums.put, sums)

    @classmethod
    def of_atoms(cls, places: Floats, masses: Floats) -> "Steps":
        """From atoms in any order, with masses `(rows, atoms)`."""
        order = np.argsort(places)
        places = np.append(places[order[0]], places[order])
        mass, put = np.zeros((2, len(masses), len(places)))
        mass[:, 1:] = running_sum(masses[:, order])
        put[:, 1:] = running_sum(mass[:, :-1] * np.diff(places))
        return cls(places, mass.T, put.T, None)

    def read(self, x: Floats, put: bool, pick: Any) -> Floats:
        index = np.maximum(np.searchsorted(self.places, x, side="right") - 1, 0)
        mass = self.mass[index][:, pick]
        if not put:
            return mass
        return self.put[index][:, pick] + mass * np.maximum(x - self.places[index], 0)[:, None]

    def noise(self, x: Floats, put: bool, pick: Any, value: Floats) -> Floats:
        rounding = 16 * EPS * np.abs(value)
        return rounding if self.sums is None else rounding + self.sums.noise(x)[put][:, pick]

    def nearest(self, x: Floats) -> Floats:
        """The place closest to each x."""
        after = np.searchsorted(self.places, x).clip(1, len(self.places) - 1)
        low, high = self.places[after - 1], self.places[after]
        return np.where(x - low < high - x, low, high)


def blurred(steps: Steps, d: int, x: Floats, put: bool, pick: Any) -> tuple[Floats, Floats]:
    """The value and the error of a lattice law that stands for atoms off the lattice.

    The lattice adds to S an error of mean 0 and standard deviation at most h sqrt(d) / 2. The put
    gains less than its second difference over that distance. The mass is off by less than what
    lies within twice that distance on one side.
    """
    h = steps.places[1] - steps.places[0]
    width = h * (max(1.0, 0.6 * math.sqrt(d)) if put else math.ceil(math.sqrt(d)))
    below, value, above = np.split(
        steps.read(np.concatenate([x - width, x, x + width]), put, pick), 3
    )
    if put:
        return value, np.abs(above + below - 2 * value)
    return value, np.maximum(np.abs(above - value), np.abs(value - below))


def extrapolated(
    levels: Sequence[Sums], d: int, x: Floats, put: bool, pick: Any
) -> tuple[Floats, Floats]:
    """The value and the error of a continuous law, from four lattices that each halve the last.

    Richardson's step removes the error of order h^2. What is left is judged from the last three
    such values, with room for atoms and kinks that break the order. They may agree by chance, as in
    the middle of a narrow mode, so their slopes count too, over the distance by which a lattice
    blurs the sum. A high difference on the finest table adds what no lattice has resolved.
    """
    values, aside = [], np.array([[0], [levels[-1].h / 2]])
    for sums in levels:
        place = (x - (0 if put else sums.h / 2)) / sums.step - sums.first
        table = sums.put if put else sums.mass
        beyond = np.maximum(place - (len(table) - REACH - 1), 0)
        place = place.clip(REACH - 1, len(table) - REACH - 1)
        whole = np.floor(place)
        gaps = (place - whole)[:, None, None] + (aside / sums.step - _OFFSETS)
        weights = _BARYCENTRIC / (gaps + 1e-200)
        index = whole.astype(np.intp)[:, None] + _OFFSETS
        stencil = table[index] if isinstance(pick, slice) else table[index[..., None], pick]
        values.append((weights / weights.sum(axis=2, keepdims=True)) @ stencil)
        if put and beyond.any():
            values[-1] += beyond[:, None, None] * sums.step * sums.mass[-REACH - 1, pick]
    first, second, third = (b + (b - a) / 3 for a, b in pairwise(values))
    changes = np.array([2 * (third - second), (second - first) / 4])
    here, slope = changes[:, :, 0], np.abs(changes[:, :, 1] - changes[:, :, 0])
    slope = np.maximum(slope - 32 * EPS * np.abs(third[:, 0]), 0)  # less its rounding
    error = (np.abs(here) + 4 * math.sqrt(d) * slope).max(axis=0)
    return third[:, 0], error + np.abs(_ROUGHNESS @ stencil).max(axis=1)

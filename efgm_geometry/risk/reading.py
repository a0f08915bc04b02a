"""A computed number with its error, and the loop that refines it to a tolerance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.numbers import Floats

EPS = 2.0**-52
_DEEPEST = 16


@dataclass(frozen=True)
class Reading:
    """Values with two kinds of absolute error, as arrays of one shape.

    `grid` is the error of discretisation, and `noise` that of rounding and truncation. `open` is
    the part of `grid` that a finer lattice, within the limits, can still reduce.
    """

    value: Floats
    grid: Floats
    noise: Floats
    open: Floats

    @classmethod
    def of(cls, value: Any, noise: Any = 0.0) -> "Reading":
        value = np.array(value, dtype=float)
        return cls(
            value, np.zeros(value.shape), noise + np.zeros(value.shape), np.zeros(value.shape)
        )

    @property
    def error(self) -> Floats:
        return self.grid + self.noise

    def map(self, function: Callable[[Floats], Any]) -> "Reading":
        """Apply a function that is linear with non-negative weights, such as indexing."""
        return Reading(*(function(part) for part in self._parts()))

    def with_value(self, value: Any) -> "Reading":
        return Reading(value, self.grid, self.noise, self.open)

    def put(self, where: Any, other: "Reading") -> None:
        for mine, theirs in zip(self._parts(), other._parts()):
            mine[where] = theirs

    def __sub__(self, other: "Reading") -> "Reading":
        errors = (a + b for a, b in zip(self._parts()[1:], other._parts()[1:]))
        return Reading(self.value - other.value, *errors)

    def _parts(self) -> tuple[Floats, ...]:
        return self.value, self.grid, self.noise, self.open


def refine(
    read: Callable[[NDArray[np.intp], int], Reading],
    count: int,
    aim: Callable[[Floats], Floats],
    start: int = 0,
    *,
    leap: bool = False,
) -> tuple[Reading, int]:
    """Read `count` values, each at the least depth where its error is within `aim(value)`.

    `read(indices, depth)` halves the lattice with each depth. The deepest one is also returned.
    With `leap`, a depth is skipped where its gain, a factor of 16 at best, would not be enough.
    """
    result, depths, depth = Reading.of(np.empty(count)), np.full(count, start), start
    while (depths <= _DEEPEST).any():
        depth = int(depths.min())
        some = np.flatnonzero(depths == depth)
        found = read(some, depth)
        result.put(some, found)
        wanted = aim(found.value)
        more = (found.error > wanted) & (found.open >= found.error / 4) & (depth < _DEEPEST)
        steps = 1 + leap * (found.error > 16 * wanted)
        depths[some] = np.where(more, np.minimum(depth + steps, _DEEPEST), _DEEPEST + 1)
    return result, depth

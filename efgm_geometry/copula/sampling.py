"""Sampling in O(d) a row: draw N, place its ones at random, then draw each U_j given I_j.

U_j is sqrt(V) where I_j = 1 and 1 - sqrt(V) where I_j = 0. With r places left and m ones to place,
I_j = 1 when floor(r V') < m. The fraction r V' - floor(r V') is uniform and independent of that, so
it serves as V: one random number a coordinate is enough.
"""

import numpy as np
from numpy.typing import NDArray

from .._core.numbers import Floats

_BLOCK = 2**15  # numbers at a time, to stay in the processor's cache
_ROWS = 2**13


def sample(p: Floats, n: int, rng: np.random.Generator) -> Floats:
    """n rows from the copula whose N has pmf `p`."""
    d = len(p) - 1
    columns = rng.random((d, n))
    for start in range(0, n, _ROWS):
        part = columns[:, start : start + _ROWS]
        spread(part, counts_at(p, rng.random(part.shape[1:])))
    return columns.T


def counts_at(p: Floats, levels: Floats) -> NDArray[np.int16]:
    """The quantiles of N at levels in [0, 1)."""
    support = np.flatnonzero(p).astype(np.int16)
    steps = np.cumsum(p[support])[:-1]
    if len(steps) > 32:
        return support[np.searchsorted(steps, levels, side="right")]
    passed = (levels >= steps[:, None]).sum(axis=0, dtype=np.uint8)  # faster than a search
    return support.take(passed)


def spread(columns: Floats, counts: NDArray[np.int16]) -> None:
    """Turn uniforms (d, rows) in [0, 1), in place, into draws of U given N = counts."""
    d, rows = columns.shape
    left = counts.copy()
    step = max(_BLOCK // rows, 1)
    places = np.arange(d, 0, -1.0)[:, None]
    whole, ones = np.empty((step, rows)), np.empty((step, rows), dtype=bool)
    for start in range(0, d, step):
        v = columns[start : start + step]
        floor, one = whole[: len(v)], ones[: len(v)]
        v *= places[start : start + step]
        np.floor(v, out=floor)
        v -= floor
        for place, chosen in zip(floor.astype(np.int16), one):
            np.less(place, left, out=chosen)
            left -= chosen
        v += 2.0**-100  # keeps U off 0 and 1
        np.sqrt(v, out=v)
        np.copyto(floor, ~one)
        v -= floor
        np.abs(v, out=v)

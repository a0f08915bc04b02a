"""The Rosenblatt transform and its inverse.

Given the earlier coordinates, U_j is the larger of two uniforms with some probability `up`, so its
cdf is (1 - up) u (2 - u) + up u^2. A forward filter on the count of ones so far gives `up`. It
runs in logarithms, since a count that is all but ruled out early on can win in the end.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._core.numbers import Floats
from .pmf import Pmf


def rosenblatt(pmf: Pmf, points: Floats, inverse: bool) -> Floats:
    """Transform points in the unit cube. NaN spreads to the coordinates after it."""
    rows = points.reshape(-1, pmf.dim)
    if np.any((rows < 0) | (rows > 1)):
        bad = rows[(rows < 0) | (rows > 1)][0]
        raise ValueError(f"the Rosenblatt transform needs coordinates in [0, 1], not {bad:g}")
    result = np.empty(rows.shape)
    batch = max(2**16 // pmf.dim, 256)
    for start in range(0, len(rows), batch):
        part = slice(start, start + batch)
        with np.errstate(invalid="ignore"):
            result[part] = _filter(pmf, np.ascontiguousarray(rows[part].T), inverse).T
    return result.reshape(points.shape)


def _filter(pmf: Pmf, given: Floats, inverse: bool) -> Floats:
    result = np.empty_like(given)
    paths = np.full((pmf.dim + 1, given.shape[1]), -np.inf)  # log e_n of the coordinates so far
    paths[0] = 0
    counts = np.array([0])
    for j, (x, patterns) in enumerate(zip(given, _log_patterns_by_length(pmf))):
        now = paths[counts]
        stay, rise = now + patterns[counts, None], now + patterns[counts + 1, None]
        top = np.maximum(stay.max(axis=0), rise.max(axis=0))
        down, up = np.exp(stay - top).sum(axis=0), np.exp(rise - top).sum(axis=0)
        down, up = down / (down + up), up / (down + up)
        if inverse:
            root = down + np.sqrt(down**2 * (1 - x) + up**2 * x)
            u = result[j] = np.minimum(x / np.maximum(root, 1e-300), 1)
        else:
            u, result[j] = x, np.minimum(x * (down * (2 - x) + up * x), 1)
        # Where the earlier coordinates have density 0, the floor gives the limit from inside.
        low, high = np.log(np.maximum(1 - u, 1e-300)), np.log(np.maximum(u, 1e-300))
        paths[counts] = now + low
        paths[counts + 1] = np.logaddexp(paths[counts + 1], now + high)
        counts = np.flatnonzero(np.isfinite(patterns))
    return result


def _log_patterns_by_length(pmf: Pmf) -> Iterator[Floats]:
    """For j = 1..d, the log chance of a pattern of length j with n ones.

    Each comes from the next longer one. Only every sqrt(d)-th is kept, to bound the memory.
    """

    def shorten(patterns: Floats, steps: int) -> list[Floats]:
        chain = [patterns]
        while len(chain) <= steps and len(chain[-1]) > 2:
            chain.append(np.logaddexp(chain[-1][1:], chain[-1][:-1]))
        return chain

    stride = math.isqrt(pmf.dim)
    kept = [pmf.log_patterns]
    while len(kept[-1]) - stride >= 2:
        kept.append(shorten(kept[-1], stride)[-1])
    for patterns in reversed(kept):
        yield from reversed(shorten(patterns, stride - 1))

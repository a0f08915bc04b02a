"""An unbounded tail: how far it can be followed, and the power law that continues it.

T(r) is the probability of lying more than r past the median, on one side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._core.numbers import Floats
from .panels import gauss

Function: TypeAlias = Callable[[Floats], Floats]

_RATIO = 2**0.5
_FARTHEST = 1e90  # in units of the law's own scale


@dataclass(frozen=True)
class Tail:
    """Beyond the last distance, T(r) is taken as `last * (r / distances[-1]) ** -index`."""

    distances: Floats
    last: float = 0.0
    index: float = np.inf
    index_error: float = 0.0
    settled: bool = True  # false if the walk ended with the mean or the variance still in doubt

    def integral(self, power: int, moment: int) -> tuple[float, float]:
        """The integral of r^moment T(r)^power beyond the last distance, and its error."""
        if self.index == np.inf:
            return 0.0, 0.0
        decay, doubt = power * self.index - moment - 1, power * self.index_error
        if decay <= min(doubt, 1e-3) + 1e-9:
            return np.inf, 0.0
        value = self.distances[-1] ** (moment + 1) * self.last**power / decay
        return value, value * min(30 * doubt * (1 + 1 / decay), 1e3)


def follow(tail: Function, scale: float) -> Tail:
    """Walk outwards in geometric steps until T is negligible, a settled power law, or lost."""
    r, t, lost = _walk(tail, scale, 1e-40)
    index, change = _index(r, t)
    if not lost and change > 1e-12 * index and t[-1] * r[-1] ** 2 > 1e-30 * scale**2:
        r, t, lost = _walk(tail, scale, 1e-250)
        index, change = _index(r, t)
    if not lost and r[-1] > _FARTHEST * scale and (t[-1] > 1e-3 or (index < 2.1 and change > 2e-4)):
        return Tail(r, settled=False)
    if lost and t[-1:].sum() > 1e-18:
        if (t[-1] > 1e-13 or index < 0.05) and tail(r[-1:] * _RATIO)[0] == 0:
            return Tail(np.append(r, r[-1] * _RATIO))  # it really ends here
        # The source computes it as 1 - something, so its last values are noise.
        r, t = r[t > 1e-12], t[t > 1e-12]
        index, change = _index(r, t)
        change += 1e-4
    if index == np.inf:
        return Tail(scale * _RATIO ** np.arange(-4.0, len(r) - 3))
    return Tail(r, t[-1], index, change)


def repaired(tail: Function, density: Function, scale: float) -> tuple[float, Function] | None:
    """A distance, and T beyond it as the integral of the density, if the source loses T there.

    Many of SciPy's laws compute a tail as 1 - cdf, which drops much of a heavy tail's mean.
    """
    r, t, lost = _walk(tail, scale, 1e-18)
    if not lost or not np.any(t > 1e-4):
        return None
    start, expected = r[t > 1e-4][-1], t[t > 1e-4][-1]
    nodes, weights = gauss(8)

    def between(a: Floats, b: Floats) -> Floats:
        return weights @ density(a + (b - a) * nodes[:, None]) * (b - a)

    knots = start * 2 ** np.arange(0, np.log2(4 * _FARTHEST * scale / start), 0.125)
    pieces = between(knots[:-1], knots[1:])
    pieces = pieces[: np.argmin(np.append(pieces, 0) > 1e-280)]
    if len(pieces) < 2 or pieces[-1] >= pieces[-2]:
        return None
    knots = knots[: len(pieces) + 1]
    beyond = np.cumsum(np.append(pieces, pieces[-1] / (pieces[-2] / pieces[-1] - 1))[::-1])[::-1]
    if not abs(beyond[0] / expected - 1) < 1e-8:
        return None

    def integrated(r: Floats) -> Floats:
        inside = np.minimum(r, knots[-1])
        after = np.searchsorted(knots, inside)
        return (beyond[after] + between(inside, knots[after])) * (r <= knots[-1])

    return start, integrated


def _walk(tail: Function, scale: float, floor: float) -> tuple[Floats, Floats, bool]:
    """Distances and T down to `floor`, and whether T broke off before that."""
    r, t = np.empty(0), np.empty(0)
    while True:
        more = scale * _RATIO ** np.arange(len(r) - 4, 2 * len(r) + 14)
        r, t = np.append(r, more), np.append(t, tail(more))
        sound = (t > 0) & (np.diff(t, prepend=1) <= 1e-15 * t)
        done = ~sound | (t < floor) | (r > _FARTHEST * scale)
        if done.any():
            break
    end = int(np.argmax(done))
    if sound[end] and t[end] == t[end - 1]:  # stuck at the source's rounding
        end = int(np.argmax(t == t[end]))
        sound[end] = False
    return r[: end + sound[end]], t[: end + sound[end]], not sound[end]


def _index(r: Floats, t: Floats) -> tuple[float, float]:
    """The last slope of log T against log r, and its change from the slope before."""
    if len(r) < 5 or t[-1] > 1e-3:
        return np.inf, 0.0
    before, last = -np.diff(np.log(t[-5::2])) / np.diff(np.log(r[-5::2]))
    return float(last), float(abs(last - before))

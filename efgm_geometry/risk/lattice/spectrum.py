"""From margins on a lattice to running sums of the law of their sum, by the FFT.

Positions here are those of side * S. Frequencies at which the product is negligible are dropped,
which for many risks is nearly all of them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._core.alerts import TooLarge
from ..._core.numbers import Floats
from ..._core.sums import running_sum
from ..reading import EPS
from .grid import Masses
from .plan import Window
from .rows import Factor, Rows

Groups: TypeAlias = Iterable[tuple[list[Masses], int]]
"""For each group, its law and perhaps a part of it; and the number of its risks."""

_MOST_CELLS = 2**26  # in one table, or in the spectra behind it


@dataclass(frozen=True)
class Sums:
    """At x = (first + i) * step: the mass up to x + h / 2, and the integral of (x - s)+.

    Both are `(points, rows)`. Their rounding noise grows as `exp(log_noise + tilt * i * step)`.
    """

    first: int
    step: float
    h: float
    mass: Floats
    put: Floats
    log_noise: Floats
    tilt: float

    def noise(self, x: Floats) -> tuple[Floats, Floats]:
        """Of the mass and of the put, `(len(x), rows)`."""
        run = np.maximum(x - self.first * self.step, 0)[:, None]
        inside = np.minimum(run, len(self.mass) * self.step)
        mass = np.exp(np.minimum(self.log_noise + self.tilt * inside, 300))
        span = np.minimum(inside / 2, 1 / self.tilt if self.tilt else np.inf)
        return mass * (run > 0), mass * (span + run - inside)


class _Spectra(NamedTuple):
    """The factors of each part, which are to be scaled by exp(log_scale) and moved by `turn`."""

    parts: list[list[Factor]]
    log_scale: float
    turn: int


def convolve(groups: Groups, rows: Rows, window: Window, h: float, stride: int, pad: float) -> Sums:
    """The law of the sum, less that of the sum of the parts if there are any.

    The table has up to `stride` lattice points to a step, and `pad` beyond each end of the window.
    """
    from scipy import fft

    first = math.floor((window.start - pad) / (h * stride)) * stride
    length = math.ceil((window.stop + pad) / h) - first + 1
    size = max(math.ceil((window.period + 2 * pad) / h), length)
    size, rate = stride * fft.next_fast_len(size // stride + 2, real=True), window.tilt * h
    parts, log_scale, turn = _transform(groups, rows.weighted, window.side, h, rate, size)
    keep = parts[0][0].values.shape[1]
    while stride > 1 and 2 * keep * stride > size:
        stride //= 2
    _check_size(rows.count * (size // stride), size)
    spectrum, *others = (rows.combine(factors) for factors in parts)
    log_noise = np.log(np.abs(spectrum[:, 0]) * EPS * (16 + rows.dim + abs(log_scale)) + 1e-320)
    for other in others:
        spectrum -= other

    index = np.arange(length // stride + 1)
    growth = log_scale + rate * (first - turn + stride * index)
    untilt = np.exp(np.minimum(growth, 700)) / stride

    def masses(transform: NDArray) -> Floats:
        periodic = fft.irfft(transform, size // stride)
        return periodic.take((index + (first - turn) // stride) % (size // stride), axis=1) * untilt

    if stride == 1:
        mass = rise = running_sum(masses(spectrum))
    else:  # a step of the table sums `stride` masses for the cdf, and a triangle for the put
        angle = 2j * np.pi * np.arange(keep) / size
        box = np.exp(-(angle + rate) * np.arange(stride)[:, None]).sum(axis=0)
        spectrum *= box * np.exp(angle * ((first - turn) % stride))
        mass = running_sum(masses(spectrum))
        rise = running_sum(masses(spectrum * (box * np.exp((angle + rate) * (stride - 1)))))
    put = np.zeros(mass.shape)
    with np.errstate(over="ignore"):  # only in the padding of a steep tilt
        np.multiply(running_sum(rise[:, :-1]), h, out=put[:, 1:])
    return Sums(first // stride, h * stride, h, mass.T, put.T, log_noise + growth[0], window.tilt)


def _transform(
    groups: Groups, weighted: bool, side: int, h: float, rate: float, size: int
) -> _Spectra:
    from scipy import fft

    found, envelope, log_scale, turn = [], np.zeros(size // 2 + 1), 0.0, 0
    for pieces, count in groups:
        stacked, first = np.array([piece.masses for piece in pieces]), pieces[0].first
        last = first + stacked.shape[2] - 1
        if weighted:
            stacked = np.concatenate([stacked, stacked * (h * np.arange(first, last + 1))], axis=1)
        tilted, centre, log_norm = _tilt(stacked[..., ::side], rate)
        values = fft.rfft(_wrap(tilted, centre, size))[..., : len(envelope)]
        relative = np.abs(values) / (np.abs(tilted[0]).sum(axis=1, keepdims=True) + 1e-300)
        envelope = envelope + count * np.log(relative.max(axis=(0, 1)) + 1e-300)
        envelope = envelope[: np.flatnonzero(envelope > -42).max(initial=0) + 1]
        found.append((values[..., : len(envelope)].copy(), count))
        _check_size(len(found) * found[-1][0].size, size)
        log_scale += count * log_norm
        turn += count * (centre + (first if side > 0 else -last))
    parts = [
        [Factor(values[k, :, : len(envelope)], count, g) for g, (values, count) in enumerate(found)]
        for k in range(len(found[0][0]))
    ]
    return _Spectra(parts, log_scale, turn)


def _tilt(stacked: Floats, rate: float) -> tuple[Floats, int, float]:
    """Times exp(-rate * (i - centre) - log_norm), so that the heavier copy has mass 1."""
    index = np.arange(stacked.shape[2])
    with np.errstate(divide="ignore"):
        centre = int(np.argmax(np.log(np.abs(stacked[0, 0] + stacked[0, 1])) - rate * index))
    tilted = stacked * np.exp(np.minimum(rate * (centre - index), 700))
    norm = tilted[0, :2].sum(axis=1).max()
    return tilted / norm, centre, math.log(norm)


def _wrap(tilted: Floats, centre: int, size: int) -> Floats:
    """On a circle of `size` points with `centre` at 0, where phases stay small."""
    circle = np.zeros((*tilted.shape[:2], size))
    for start in range(centre % size - size, tilted.shape[2], size):
        part = tilted[..., max(start, 0) : start + size]
        circle[..., max(-start, 0) : max(-start, 0) + part.shape[2]] += part
    return circle


def _check_size(cells: int, size: int) -> None:
    if cells > _MOST_CELLS:
        raise TooLarge(
            f"the law of this sum needs a lattice of {size:,} points for each margin or each value "
            "of N, which is past the limit of memory; use fewer different margins, or fewer risks"
        )

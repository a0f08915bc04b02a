"""How to compute the law of the sum on one zone: clipping, window and tilt.

A margin is clipped where the rest of the portfolio can no longer bring the sum back into the zone,
so no tail is cut off: what lies beyond adds only its mean. The FFT then works on a periodic window.
Tilting by exp(-tilt * side * x) damps what wraps around, and keeps the digits of a small tail.
`side` is 1 when sums run up from the bottom of the window, and -1 when down from its top.
"""

import math
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Floats
from ..reading import EPS
from .chernoff import Chernoff

NEGLIGIBLE = 1e-26
_FLOOR = 1e-14  # noise in a probability that is well within the default `atol`


@dataclass(frozen=True)
class Clip:
    """Bounds on each group that leave the law of the sum on [low, high] as it is, but for a
    chance of `chance`. `cut` marks the groups whose upper bound is only a remote quantile."""

    low: float
    high: float
    lows: Floats
    highs: Floats
    chance: float
    cut: np.ndarray


@dataclass(frozen=True)
class Window:
    """In terms of side * S: the window starts at `start`, and is wanted up to `stop`."""

    side: int
    tilt: float
    start: float
    stop: float
    period: float
    alias: float  # the chance that is lost or wraps around


class _Option(NamedTuple):
    noise: Floats  # at points across the zone
    window: Window


def clip(bounds: Chernoff, low: float, high: float) -> Clip:
    """The safest clipping that leaves a window of workable size.

    Only tails that are heavy on both sides force a choice: there a far loss can meet a far gain.
    """
    rtol, pad = bounds.book.rtol, (high - low) / 8
    low, high = low - pad, high + pad
    choices = [(NEGLIGIBLE, 8), (1e-12 * rtol, 32), (1e-10 * rtol, 128), (1e-8 * rtol, 512)]
    choices += [(1e-12, 1024), (1e-11, 1024), (1e-10, 2048), (1e-9, 8192), (1e-8, 8192), (1e-7, 0)]
    for chance, widest in choices:
        (lows, _), (highs, cut) = (
            _limits(bounds, edge, side, chance) for edge, side in ((low, -1), (high, 1))
        )
        lows, highs = np.minimum(lows, bounds.book.highs), np.maximum(highs, bounds.book.lows)
        if (highs - lows).max() <= widest * (high - low):
            break
    return Clip(low, high, np.minimum(lows, highs), np.maximum(lows, highs), 2 * chance, cut)


def _limits(bounds: Chernoff, edge: float, side: int, chance: float) -> tuple[Floats, np.ndarray]:
    book, outer = bounds.book, bounds.sketch.outer
    ends, opposite = (book.highs, book.lows) if side > 0 else (book.lows, book.highs)
    sure = np.minimum(side * ends, side * (edge - book.others(opposite)))
    inner = side * bounds.inner(side)
    limit = np.minimum(sure, np.maximum(side * (edge - bounds.reach(chance, -side)[1]), inner))
    # Two far events must meet, so they can share the chance: one of the rest, and this risk's own.
    for share in (0.3, 0.5, 0.7) if np.isinf(opposite).any() and np.isinf(ends).any() else ():
        rest = side * (edge - bounds.reach(chance**share, -side)[1])
        own = side * outer(chance ** (1 - share) / book.dim, side)
        limit = np.minimum(limit, np.maximum(np.maximum(rest, own), inner))
    remote = side * outer(chance / book.dim, side)
    return side * np.minimum(limit, remote), remote < limit


def window(bounds: Chernoff, clipped: Clip, rtol: float, least_tail: float) -> Window:
    """The shortest window whose rounding noise stays well within `rtol` of the smaller tail, which
    is taken as at most `least_tail`."""
    book, lows, highs = bounds.book, clipped.lows, clipped.highs
    s = bounds.sketch.slopes(lows, highs)
    slopes = np.concatenate([-s[::-1], [0], s])
    logs = bounds.sketch.log_mgf(slopes, lows, highs)
    cumulants = bounds.cumulant(logs)
    usable = np.abs(logs[1] - logs[0]) @ book.counts < 600  # or else rows would underflow

    def reach(side: int, chance: float) -> float:
        sure = side * book.counts @ (highs if side > 0 else lows)
        return side * min(((cumulants[::side][-len(s) :] - math.log(chance)) / s).min(), sure)

    bottom, top = reach(-1, NEGLIGIBLE), reach(1, NEGLIGIBLE)
    pad = (clipped.high - clipped.low) / 10
    inside = np.clip([clipped.low + pad, clipped.high - pad], bottom, top)
    t = inside[0] + (inside[1] - inside[0]) * np.sin(np.linspace(0, np.pi / 2, 13)) ** 2
    growth = np.minimum(cumulants[:, None] - slopes[:, None] * t, 600)  # of noise, in logarithms
    tails = np.exp([growth[: len(s) + 1].min(axis=0), growth[len(s) :].min(axis=0)])
    wanted = 0.03 * rtol * np.clip(tails.min(axis=0) / 30, 1e-12, least_tail)
    # A premium feels a misplaced chance over the whole window.
    alias = max(
        1e-3 * wanted.min() * min(1, 10 * pad / (highs - lows).max(initial=pad)), NEGLIGIBLE
    )

    options = []
    for side in 1, -1:
        # Mirrored if need be, so that tilts are the slopes at or below zero.
        k, own = cumulants[::side], tails[int(side < 0)] <= tails[int(side > 0)]
        start = side * reach(-side, alias)
        stop = max(
            min(max(side * clipped.low, side * clipped.high), max(side * bottom, side * top)), start
        )
        tilts = slopes[: len(s) + 1, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            need = (k - slopes * np.where(slopes >= 0, start, stop) - math.log(alias)) / abs(
                slopes - tilts
            )
        from_above = np.where((slopes >= 0) & (slopes > tilts), need, np.inf).min(axis=1)
        from_below = np.where(slopes < tilts, need, np.inf).min(axis=1)
        sure_start, sure_stop = sorted(side * book.counts @ ends for ends in (lows, highs))
        from_below = np.where(tilts[:, 0] < 0, np.minimum(from_below, stop - sure_start), 0)
        periods = np.maximum(np.minimum(from_above, sure_stop - start), from_below)
        noise = EPS * ((16 + book.dim) * np.exp(growth[::side][: len(s) + 1]) + ~own)
        options += [
            _Option(each, Window(side, -tilt, start, stop, max(period, stop - start), alias))
            for each, tilt, period, ok in zip(noise, tilts[:, 0], periods, usable[::side])
            if ok
        ]
    return _choose(options, wanted)


def _choose(options: list[_Option], wanted: Floats) -> Window:
    """First stay within the tolerance; then keep the digits of tails below it; then be short."""
    for target in np.maximum(wanted, _FLOOR), wanted:
        misses = (np.minimum([option.noise for option in options], 1) / target).max(axis=1)
        options = list(compress(options, misses <= max(1, 2 * misses.min())))
    shortest = min(option.window.period for option in options)
    near = (option for option in options if option.window.period <= 1.15 * shortest)
    return min(near, key=lambda option: (option.noise / wanted).max()).window

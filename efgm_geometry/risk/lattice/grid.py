"""Margins on a lattice: each mass is split between its two neighbours so as to keep the mean.

Lattice point k is the value k * h. Arrays of two rows hold the smaller copy, then the larger.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Floats, simplest_between
from ...margins.profile import Profile
from ..reading import EPS

_MOST_STEPS = 2**40


class Masses(NamedTuple):
    """`masses[:, i]` lies at lattice point `first + i`."""

    first: int
    masses: Floats


def common_step(values: Floats, rounding: Floats) -> float | None:
    """The widest step of which every value is a multiple, to within its rounding."""
    values, rounding = (
        np.abs(values[np.abs(values) > rounding]),
        rounding[np.abs(values) > rounding],
    )
    if not len(values):
        return math.inf
    top = float(values.max())
    for digits in range(-math.floor(math.log10(top)), 13 - math.floor(math.log10(top))):
        unit = 10.0**-digits
        if unit < 64 * rounding.max():
            break
        if all(
            (np.abs(values[part] - np.rint(values[part] / unit) * unit) <= rounding[part]).all()
            for part in (slice(8), slice(None))
        ):
            return float(
                int(np.gcd.reduce(np.rint(values / unit).astype(np.int64))) / Fraction(10) ** digits
            )
    shares, slack, steps = values / top, (rounding + rounding.max() * values / top) / top + EPS, 1
    while 64 * steps * slack.max() < 1 and steps < _MOST_STEPS:
        off = np.flatnonzero(np.abs(shares * steps - np.rint(shares * steps)) > slack * steps)
        if not len(off):
            return top / steps
        share, room = Fraction(shares[off[0]]), Fraction(slack[off[0]])
        nearest = simplest_between(max(share - room, share / 2), share + room)
        steps = max(math.lcm(steps, nearest.denominator), 2 * steps)
    return None


def spread_atoms(values: Floats, masses: Floats, h: float, fuzz: float, span: range) -> Masses:
    """Atoms on the lattice points `span`. One within `fuzz` of a point is on it."""
    place = values / h
    nearest = np.rint(place)
    place = np.where(np.abs(place - nearest) * h <= fuzz, nearest, place) - span.start
    below = np.floor(place)
    index, share = np.concatenate([below, below + 1]).astype(np.intp), place - below
    split = np.hstack([masses * (1 - share), masses * share])
    rows = [np.bincount(index.clip(0, len(span) - 1), row, len(span)) for row in split]
    return Masses(span.start, np.array(rows, dtype=float))


def spread_law(profile: Profile, h: float, span: range) -> Masses:
    """A law clipped to the lattice points `span`, from the mean of its cdf over each cell."""
    if len(span) == 1:
        return Masses(span.start, np.ones((2, 1)))
    edges, knots = np.arange(span.start, span.stop) * h, profile.knots
    first, last = np.searchsorted(knots, edges[[0, -1]], side="right")
    places = np.searchsorted(edges, knots[first:last]).clip(1)
    points = np.insert(edges, places, knots[first:last])
    a, b = points[:-1], points[1:]
    # A piece that is small beside its panel needs few nodes.
    widths = np.concatenate([[np.nan], np.diff(knots), [np.nan]])[first : last + 1]
    runs = np.diff(places + np.arange(len(places)), prepend=0, append=len(a))
    fraction = (b - a) / np.repeat(widths, runs)
    pieces = np.zeros((2, len(a)))
    for order, least, most in (2, 0, 2**-8), (3, 2**-8, 2**-4), (8, 2**-4, 2):
        part = np.flatnonzero((fraction > least) & (fraction <= most))
        for start in range(0, len(part), 2**15):
            some = part[start : start + 2**15]
            pieces[:, some] = profile.integrals(a[some], b[some], order)
    cuts = np.bincount(places, minlength=len(span))[:-1]
    starts = np.arange(len(span) - 1) + np.cumsum(cuts)
    means = np.add.reduceat(profile.shortfall(pieces, a), starts, axis=1) / np.diff(edges)
    masses = np.diff(means, prepend=0, append=0)
    # The shortfall leaves out a unit mass at the median.
    place = min(max(profile.median / h - span.start, 0), len(span) - 1)
    below = min(int(place), len(span) - 2)
    masses[:, below : below + 2] += below + 1 - place, place - below
    return Masses(span.start, masses)


def coarsen(fine: Masses) -> Masses:
    """The same law on every second point; both ends must be even points."""
    coarse, halves = fine.masses[:, ::2].copy(), fine.masses[:, 1::2] / 2
    coarse[:, :-1] += halves
    coarse[:, 1:] += halves
    return Masses(fine.first // 2, coarse)

"""The lower quantile and the TVaR of the centred sum under one copula."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._core.numbers import Floats, level_rounding
from .book import Book
from .lattice.law import Curve
from .lattice.zone import Kind, Zone
from .reading import Reading

_PROBES = 2.0 ** np.arange(-52, -3, 2)  # distances at which to confirm a root, in zone widths
_NEARER = 4.0 ** -np.linspace(0.1, 1, 10)
_FARTHER = 4.0 ** np.arange(-1, 3)
_AROUND = np.append(0, np.outer([-1, 1], [1, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 256]))


def surplus(book: Book, read: Callable[[Kind], Reading], levels: Floats) -> tuple[Reading, Floats]:
    """F - level, through the smaller tail; and how far short of 0 still counts as reaching it.

    The levels lie on one side of 1/2. The allowance keeps rounding from moving a level off a jump.
    """
    upper = bool(np.all(levels > 0.5))
    found, tail = read("sf" if upper else "cdf"), 1 - levels if upper else levels
    allowance = np.minimum(found.noise, 1e-5 * tail) + book.atomic * level_rounding(levels)
    return found.with_value(tail - found.value if upper else found.value - tail), allowance


def quantile(curve: Curve, levels: Floats, depth: int) -> Reading:
    """The least t with F(t) >= level."""
    result = Reading.of(np.empty(len(levels)))
    for half in np.flatnonzero(levels <= 0.5), np.flatnonzero(levels > 0.5):
        places = _locate(curve, levels[half], depth)
        for place in np.unique(places).tolist():
            some = half[places == place]
            result.put(some, _solve(curve, curve.law.zone(place), levels[some], depth))
    return result


def tail_mean(curve: Curve, levels: Floats, depth: int, root: Reading | None = None) -> Reading:
    """min over t of t + E(S - t)+ / (1 - level), which `quantile`, the `root`, attains."""
    root = root or quantile(curve, levels, depth)
    doubt = np.minimum(root.error, np.abs(root.value) + curve.law.book.spread)
    t = root.value[:, None] + doubt[:, None] * _AROUND
    premium = curve.read(t.ravel(), "premium", depth)
    scaled = premium.map(lambda part: part.reshape(t.shape) / (1 - levels)[:, None])
    values = t - root.value[:, None] + scaled.value
    grid = np.maximum(scaled.grid[:, 0], values[:, 0] - (values - scaled.grid).min(axis=1))
    grid[np.isinf(root.error)] = np.inf
    reducible = scaled.open.any(axis=1) | (root.open > 0)
    value = root.value + values[:, 0]
    return Reading(value, grid, scaled.noise[:, 0], np.where(reducible, grid, 0))


def _surplus(
    curve: Curve, zone: Zone | None, t: Floats, levels: Floats, depth: int
) -> tuple[Reading, Floats]:
    """At a row of points for each level."""

    def read(kind: Kind) -> Reading:
        return curve.read(t.ravel(), kind, depth, zone).map(lambda part: part.reshape(t.shape))

    return surplus(curve.law.book, read, levels[:, None])


def _locate(curve: Curve, levels: Floats, depth: int) -> NDArray[np.intp]:
    """The zone of each quantile, by a search that starts at the bulk and lengthens its steps."""
    law, last = curve.law, len(curve.law.edges) - 2
    places = np.full(len(levels), law.bulk)
    least, most = np.zeros_like(places), np.full(len(levels), last)
    waiting, rounds = np.arange(len(levels)), 0
    while waiting.size:
        way = np.zeros_like(places)
        for place in np.unique(places[waiting]).tolist():
            some, zone = waiting[places[waiting] == place], law.zone(place)
            ends = np.tile([zone.low, zone.high], (len(some), 1))
            found, allowance = _surplus(curve, zone, ends, levels[some], depth)
            way[some] = 1 - (found.value + allowance >= 0).sum(axis=1)
        least, most = np.where(way > 0, places + 1, least), np.where(way < 0, places - 1, most)
        waiting = np.flatnonzero((way != 0) & (least <= most))
        stride = np.clip(places + way * 4 ** max(rounds - 2, 0), least, most)
        places[waiting] = np.where((least > 0) & (most < last), (least + most) // 2, stride)[
            waiting
        ]
        rounds = min(rounds + 1, 8)
    return places


def _solve(curve: Curve, zone: Zone, levels: Floats, depth: int) -> Reading:
    book, width, each = curve.law.book, zone.high - zone.low, np.arange(len(levels))
    a = np.full(len(levels), max(zone.low - width / 50, book.low))
    b = np.full(len(levels), min(zone.high + width / 50, book.high))
    cuts = 64 if len(levels) < 8 else 4
    for _ in range((54 if book.atomic else 24) // int(np.log2(cuts))):
        t = a[:, None] + (b - a)[:, None] * np.linspace(0, 1, cuts + 1)
        found, allowance = _surplus(curve, zone, t, levels, depth)
        over = found.value + allowance
        k = np.column_stack([over[:, 1:-1] >= 0, np.ones(len(levels), bool)]).argmax(axis=1)
        a, b = t[each, k], t[each, k + 1]
    if not book.atomic:  # F is continuous, so one secant step finds the other digits
        short, past = -over[each, k], over[each, k + 1]
        b = np.where(
            (short > 0) & (past > 0), b - (b - a) * past / (abs(short) + abs(past) + 1e-300), b
        )
    atom = zone.nearest_atom(b, depth)
    on_atom = np.abs(atom - b) <= 2 * (zone.fuzz(b) + b - a)
    root = np.where(on_atom, atom, b)

    def confirm(steps: Floats, zone: Zone | None = zone) -> tuple[Floats, Reading, Floats]:
        """The least step at which F, with its error, is short of the level below the root and past
        it above; and the readings at the first step."""
        t = root[:, None] + np.hstack([-steps, steps])
        found, allowance = _surplus(curve, zone, t, levels, depth)
        short = np.hsplit((found.value + found.error < 0) | (t < book.low), 2)[0]
        past = np.hsplit((found.value - found.error >= 0) | (t >= book.high), 2)[1]
        first = [0, steps.shape[1]]
        least = np.where(short & past, steps, np.inf).min(axis=1)
        return least, found.map(lambda part: part[:, first]), allowance[:, first]

    steps = np.maximum(np.append(0, _PROBES * width), 3 * zone.fuzz(root)[:, None])
    error, sides, allowance = confirm(steps)
    error = np.minimum(error, confirm(np.minimum(error, steps[:, -1])[:, None] * _NEARER)[0])
    before, after = (sides.value + allowance + sides.grid * [1, -1]).T
    jump = (before < 0) & (after >= 0) & (after - before > 100 * sides.noise.max(axis=1))
    error[on_atom & jump] = 0
    reducible = sides.open.max(axis=1) > sides.error.max(axis=1) / 4
    reducible &= error > steps[:, 0]  # or else it is as small as rounding lets it be
    if np.isinf(error).any():  # where F is flat at the level, no finer lattice will place the root
        _, farthest, _ = confirm(steps[:, -1:])
        gap = (np.abs(farthest.value) + farthest.error).min(axis=1)
        reducible &= np.isfinite(error) | (gap > 1e-9 * np.minimum(levels, 1 - levels))
    for far in _FARTHER * width:  # a flat stretch may run on into other zones
        if np.isinf(error).any():
            error = np.minimum(error, confirm(np.where(np.isinf(error), far, 0)[:, None], None)[0])
    return Reading(root, error, np.zeros(len(levels)), np.where(reducible, error, 0))

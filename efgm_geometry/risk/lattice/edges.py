"""The line of values of the sum, cut into zones that each get a lattice of their own.

Zone 0 is the bulk. Outwards each zone is 4 times wider, or 4 times narrower towards a bounded end.
So one lattice never has to span more scales than it can resolve, and a result does not depend on
what else was asked.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._core.numbers import Floats
from .chernoff import Chernoff

_GROWTH = 4.0


def zone_edges(bounds: Chernoff) -> tuple[Floats, int]:
    """The increasing edges, and the place among the zones of the bulk."""
    book = bounds.book
    inner = bounds.body()
    width = max(inner[1] - inner[0], book.scales.max())
    room = min(width, book.high - book.low) / 4
    centre = float(np.clip(sum(inner) / 2, book.low + room, book.high - room))
    sides = []
    for side, end, p in (-1, book.low, 1e-3), (1, book.high, 1e-4):
        space = abs(end - centre)
        reach = float(np.clip(side * (bounds.reach(p, side)[0] - centre), room, 2 * width))
        first = min(reach / max(1 - reach / space, 1e-9), 16 * space)
        steps = first * _GROWTH ** np.arange(90)
        if math.isinf(end):
            sides.append(centre + side * steps)
            continue
        gaps = space / (1 + steps / space)
        edges = np.where(steps < space, centre + side * steps * gaps / space, end - side * gaps)
        narrowest = 1e-8 * abs(end) + 1e-30 * space + 1e3 * book.atomic * book.rounding(end)
        sides.append(np.append(edges[gaps > narrowest], end))
    return np.concatenate([sides[0][::-1], sides[1]]), len(sides[0]) - 1


def zone_of(edges: Floats, t: Floats) -> NDArray[np.intp]:
    """The place of the zone that holds each t."""
    return np.clip(np.searchsorted(edges, t) - 1, 0, len(edges) - 2)

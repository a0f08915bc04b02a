"""The exact law of the part of the sum in which every risk takes one of its atoms.

For discrete margins that is the whole law. It comes from the atoms' common lattice, or from listing
every combination, whichever is less work.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._core.alerts import TooLarge
from ..._core.numbers import Floats
from ..book import Book
from .grid import spread_atoms
from .layout import Layout
from .plan import Window
from .rows import Factor, Rows
from .spectrum import convolve
from .tables import Steps

MOST_POINTS = 2**24  # of the window of an exact lattice
FEW_POINTS = 2**16  # the same for observed losses whose whole lattice is not small
_MOST_LISTED = 2**24  # combinations times risks


def exact_law(book: Book, layout: Layout, rows: Rows, window: Window) -> Steps | None:
    """`None` if it is too much work."""
    atoms, step, fuzz = layout.atoms, layout.step, layout.fuzz
    listed = sum(m * math.log2(len(values)) for m, (values, _) in zip(book.counts, atoms))
    can_list = listed + math.log2(book.dim) <= math.log2(_MOST_LISTED) and book.dim <= 64
    if step is not None:
        small = not book.observed or book.high - book.low <= step * MOST_POINTS / 2
        points = max(window.period, *(values[-1] - values[0] for values, _ in atoms)) / step
        if points <= (MOST_POINTS if small else FEW_POINTS) and not (
            can_list and 2**listed < points
        ):
            spans = [range(round(v[0] / step), round(v[-1] / step) + 1) for v, _ in atoms]
            pieces = ([spread_atoms(*a, step, fuzz, span)] for a, span in zip(atoms, spans))
            with suppress(TooLarge):
                groups = zip(pieces, book.counts.tolist())
                return Steps.of_lattice(convolve(groups, rows, window, step, 1, 2 * step))
    return _listed(book, atoms, rows, window.side) if can_list else None


def _listed(book: Book, atoms: Sequence[tuple[Floats, Floats]], rows: Rows, side: int) -> Steps:
    size = math.prod(len(atoms[group][0]) for group in book.group_of)
    places, factors, run = np.zeros(size), [], size
    for group in book.group_of.tolist():
        values, masses = atoms[group]
        run //= len(values)
        index = np.arange(size) // run % len(values)
        places += side * values[index]
        stacked = np.concatenate([masses, masses * values]) if rows.weighted else masses
        factors.append(Factor(stacked.take(index, axis=1), 1, group))
    return Steps.of_atoms(places, rows.combine(factors))

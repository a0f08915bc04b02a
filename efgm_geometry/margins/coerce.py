"""From whatever the user gave as a margin to a `Margin`."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._core.laws import as_law, is_law
from .._core.numbers import as_floats, as_list
from .base import Margin
from .continuous import Continuous, law_key
from .discrete import Table, tabulate


def as_margin(margin: Any, name: str = "margin") -> Margin:
    """From a SciPy distribution, observed losses, a constant or a helper's result."""
    if isinstance(margin, Margin):
        return margin
    if is_law(margin):
        law = as_law(margin, name)
        return Continuous.of(law) if law.mass is None else tabulate(law, law.mass, name)
    try:
        losses = as_floats(margin, name)
    except ValueError:
        raise ValueError(
            f"{name} must be a frozen SciPy distribution, an array of observed losses, a constant "
            f"or the result of a helper in margins, not {margin!r:.60}"
        ) from None
    if losses.ndim > 1 or not losses.size:
        raise ValueError(f"{name} must be a flat, non-empty array, not of shape {losses.shape}")
    if not np.isfinite(losses).all():
        raise ValueError(f"{name} has missing or infinite losses; remove or correct them")
    return Table(losses.ravel(), np.ones(losses.size), observed=losses.size > 1)


def margins_for(margins: Any, d: int) -> list[Margin]:
    """For d risks: one law for them all, or a list with one margin for each."""
    if is_law(margins):
        return [as_margin(margins, "margins")] * d
    items = as_list(margins, "margins")
    if items and all(map(np.isscalar, items)):
        raise ValueError(
            f"margins holds plain numbers; for observed losses that all risks share, write "
            f"[losses] * {d}"
        )
    if len(items) != d:
        raise ValueError(f"there are {len(items)} margins for {d} risks; give one each")
    return as_margins(items)


def as_margins(margins: Any, name: str = "margins") -> list[Margin]:
    """One margin for each risk. Equal laws become one object, so that work on them is shared."""
    if is_law(margins):
        raise ValueError(f"{name} must be a list with one margin for each risk, such as [law] * d")
    by_source: dict[Hashable, Margin] = {}
    by_law: dict[Hashable, Margin] = {}
    items, result = as_list(margins, name), []
    for j, item in enumerate(items):
        source = law_key(item) if is_law(item) and not isinstance(item, Margin) else id(item)
        if source not in by_source:
            margin = as_margin(item, f"{name}[{j}]")
            by_source[source] = by_law.setdefault(margin.key, margin)
        result.append(by_source[source])
    return result

"""The public helpers that build margins."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._core.numbers import Number, as_float, as_floats, as_list
from .altered import Clipped, Inflated
from .base import Margin
from .coerce import as_margin
from .discrete import Table


def table(values: Iterable[Number], probabilities: Iterable[Number]) -> Margin:
    """A risk that takes each of `values` with the matching probability.

    Args:
        values: Finite losses, in any order. Equal ones are added up.
        probabilities: Non-negative, with sum 1 to within 1e-10.

    Examples:
        >>> table([0, 250], [0.99, 0.01])
        table(2 values from 0 to 250)
    """
    x = as_floats(as_list(values, "values"), "values")
    p = as_floats(as_list(probabilities, "probabilities"), "probabilities")
    if x.ndim != 1 or x.shape != p.shape:
        raise ValueError(f"give one probability for each value, not {p.shape} for {x.shape}")
    if not np.isfinite(x).all():
        raise ValueError(f"values must be finite, not {x[~np.isfinite(x)][0]}")
    if not (p >= 0).all():
        raise ValueError(f"probabilities must be at least 0, not {p[~(p >= 0)][0]}")
    if abs(p.sum() - 1) > 1e-10:
        raise ValueError(f"probabilities must sum to 1, not {p.sum():.12g}")
    return Table(x, p)


def zero_inflated(law: Any, p_zero: Number) -> Margin:
    """A risk that is 0 with probability `p_zero`, and otherwise a draw from `law`.

    Args:
        law: Any margin.
        p_zero: From 0 to 1.
    """
    base, p = as_margin(law, "law"), as_float(p_zero, "p_zero")
    if not 0 <= p <= 1:
        raise ValueError(f"p_zero must be from 0 to 1, not {p:g}")
    return base if p == 0 else as_margin(0) if p == 1 else Inflated(base, p, 0.0)


def covered(law: Any, *, deductible: Number = 0, limit: Number | None = None) -> Margin:
    """What a cover pays on a loss X from `law`: min(max(X - deductible, 0), limit).

    Args:
        law: Any margin.
        deductible: What the insured bears first; at least 0.
        limit: The most that is paid, after the deductible; `None` for no limit.
    """
    base, kept = as_margin(law, "law"), as_float(deductible, "deductible")
    most = math.inf if limit is None else as_float(limit, "limit")
    if not 0 <= kept < math.inf:
        raise ValueError(f"deductible must be finite and at least 0, not {kept:g}")
    if not most > 0:
        raise ValueError(f"limit must be positive, not {most:g}")
    return Clipped(base.shifted(-kept), 0.0, most)

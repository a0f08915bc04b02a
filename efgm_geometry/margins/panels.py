"""Gauss quadrature on panels that are halved until a monotone function is smooth on each."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._core.numbers import Floats

_MOST_PANELS = 20_000


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def _paired_rule() -> tuple[Floats, Floats]:
    """The Gauss rule of 8 nodes less Lobatto's of 9, which sees a step next to either end."""
    eighth = legendre.Legendre.basis(8)
    nodes = np.concatenate([[-1], eighth.deriv().roots().real, [1]])
    weights = 1 / (72 * eighth(nodes) ** 2)
    return np.append(gauss(8)[0], (nodes + 1) / 2), np.append(gauss(8)[1], -weights / weights.sum())


def resolve(
    function: Callable[[Floats], Floats], knots: Floats, scale: float, blur: float
) -> tuple[Floats, Floats]:
    """Knots between which 8 Gauss nodes integrate `function`, and each panel's error.

    `blur` is the rounding in its argument. Neither that nor noise in its value, which shows as a
    small miss that both halves of a panel inherit, goes away by halving.
    """
    nodes, weights = _paired_rule()
    left, right, starts, errors = knots[:-1], knots[1:], [], []
    inherited = np.full(len(left), np.inf)
    while left.size:
        width = right - left
        x = left[:, None] + width[:, None] * np.clip(nodes, 1e-17, 1)
        x = np.clip(x, np.nextafter(left, right)[:, None], np.nextafter(right, left)[:, None])
        values = function(x)
        miss, rise = np.abs(values @ weights) * width, np.abs(values[:, 8] - values[:, -1])
        rounding = (blur + 2.0**-52 * np.abs(left)) * rise + 1e-16 * width
        allowed = 1e-13 * width * values.max(axis=1) + 1e-17 * scale * rise
        middle = left + width / 2
        rough = (miss > allowed + 4 * rounding) & (left < middle) & (middle < right)
        stuck = (miss > inherited / 16) & (miss < 1e-8 * width)
        rough &= ~(stuck & np.roll(stuck, len(stuck) // 2))
        rough &= len(knots) + rough.sum() <= _MOST_PANELS
        starts.append(left[~rough])
        errors.append(miss[~rough])
        knots, inherited = np.append(knots, middle[rough]), np.tile(miss[rough], 2)
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
    return np.sort(knots), np.concatenate(errors)[np.argsort(np.concatenate(starts))]

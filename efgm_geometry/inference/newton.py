"""Newton's method for the largest loglik(p) - tilt.p over a domain.

Each step maximises the quadratic model g.(q - p) - (q - p)'H(q - p)/2, with g = G - tilt, by
Wolfe's method: solve on the affine hull of a few points, drop one whose weight would turn negative,
and add the best vertex. Points that are not needed get no weight at all, so a maximum on the
boundary is found exactly there, and the last set of points is a warm start for the next step.

By concavity no q exceeds p by more than max over vertices v of g.(v - p). That is the gap.
"""

import numpy as np

from .._core.numbers import Floats
from .domain import Domain, Mixture
from .likelihood import Expansion, Likelihood

_RIDGE = 1e-13  # H is singular with few rows, and all but singular in high dimension
_KEPT = 0.1  # the least part of its density that a row keeps in one step
_TRUSTED = 0.3  # if no density changes by more than this part, the full step surely gains


def maximize(likelihood: Likelihood, domain: Domain, tol: float, max_iter: int) -> Mixture:
    """The maximum of the log-likelihood, to a gap of `tol` if `max_iter` steps reach it."""
    point = target = domain.start
    floor = max(tol - likelihood.rounding, likelihood.rounding / 4)
    for _ in range(max_iter):
        here = likelihood.expand(point.p)
        gap = gap_at(here.p, here.gradient, domain)
        if gap <= floor / 2:
            break
        target = solve_model(here, here.gradient, domain, target, gap, floor / 4)
        point = point.toward(target, step_length(likelihood, here, target.p, 0.0))
    return point


def gap_at(p: Floats, slope: Floats, domain: Domain) -> float:
    """How far a concave function with this gradient at `p` can rise over the domain."""
    return max(domain.best(slope - slope @ p)[0], 0.0)


def solve_model(
    here: Expansion, slope: Floats, domain: Domain, start: Mixture, gap: float, floor: float
) -> Mixture:
    """The maximum of the quadratic model, as closely as the present `gap` calls for."""
    enough = max(floor, 1e-3 * gap * min(gap, 1))
    target = start
    for _ in range(20 * (domain.dim + 1)):
        target = _on_hull(here, slope, target)
        rest = slope - here.curvature @ (target.p - here.p)
        rest -= rest @ target.p
        rise, vertex = domain.best(rest)
        if rise <= enough:
            break
        if rise > 2 * (target.points @ rest).max():  # else the ridge held the last solve back
            target = target.toward(vertex, 0.0)
    return target


def direction(here: Expansion, points: Floats, slope: Floats) -> Floats:
    """The change of weights, of sum 0, that maximises the model with this slope."""
    gram = points @ here.curvature @ points.T + len(here.density)  # a constant changes nothing
    gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
    sides = np.ones((len(gram), 2))
    sides[:, 0] = points @ slope
    free, level = np.linalg.solve(gram, sides).T
    return free - level * (free.sum() / level.sum())


def step_length(likelihood: Likelihood, here: Expansion, q: Floats, price: float) -> float:
    """How far to go from p to `q`, where `price` is tilt.(q - p)."""
    change = ((q - here.p) @ likelihood.basis) / here.density
    fall = -change.min()
    if max(fall, change.max()) <= _TRUSTED:
        return 1.0
    length, slope = (1 - _KEPT) / max(fall, 1 - _KEPT), change.sum() - price
    while length > 1e-9 and np.log1p(length * change).sum() - length * price < length * slope / 100:
        length /= 2
    return length


def _on_hull(here: Expansion, slope: Floats, mixture: Mixture) -> Mixture:
    """The model's maximum on the affine hull of the points that keep a positive weight."""
    while len(mixture.weights) > 1:
        rest = slope - here.curvature @ (mixture.p - here.p)
        change = direction(here, mixture.points, rest - rest @ mixture.p)
        weights = mixture.weights + change
        if weights.min() >= 0:
            return mixture.reweighted(weights)
        falling = np.flatnonzero(weights < 0)
        room = mixture.weights[falling] / -change[falling]
        weights = mixture.weights + room.min() * change
        weights[falling[room.argmin()]] = 0
        mixture = mixture.reweighted(weights)
    return mixture

"""The likelihood region {p : loglik(p) >= L}, and the least of a linear function c.p over it.

For t > 0 let p(t) maximise loglik - t c.p. Its log-likelihood falls as t grows, and the minimum is
at the t where it equals L. Newton steps in p and in t are interleaved, and any iterate brackets the
minimum. Below: no member is under c.p - (gap + loglik(p) - L) / t, with the gap of the tilted
problem. Above: the mixture of p with the maximum that reaches L by concavity is a member.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._core.alerts import AccuracyWarning, warn
from .._core.numbers import Floats
from ..copula import EFGM
from ..copula.efgm import as_copula
from ..geometry.region import Optimum, Region
from . import newton
from .domain import Domain, Mixture
from .likelihood import Expansion, Likelihood
from .observations import Observations
from .threads import one_thread

_AIM, _ACCEPTED = 2e-10, 1e-7  # gaps, over the spread of the cost
_STEPS = 300
_REMEMBERED = 8


def warn_near_epd(copula: EFGM, observations: Observations) -> None:
    """Warn where simulation shows that nominal 95% intervals cover less than 90% of the time.

    Under EPD, the fitted theta_2 of m rows is seldom more than 3 / sqrt(m) below 1.
    """
    theta, least_dim = copula.parameter(2), 10 if observations.known is None else 20
    if copula.dim >= least_dim and 1 - theta < min(3 / math.sqrt(observations.informative), 0.5):
        warn(
            f"the fit of {copula.dim} risks is near EPD (theta_2 = {theta:.3f}), where likelihood "
            "intervals cover less often than their confidence and err towards weaker dependence; "
            "extend each interval to its value under EPD",
            AccuracyWarning,
        )


@dataclass(frozen=True)
class _Solved:
    """An earlier minimum, from which to start on a similar cost."""

    heading: Floats  # the cost, centred and of length 1
    t: float
    point: Mixture
    target: Mixture


class LikelihoodRegion(Region):
    """The copulas that a likelihood-ratio test does not reject. `Fit.region` builds one.

    The range of a quantity over it is that quantity's profile-likelihood interval. It leaves out
    the error in the margins.

    Examples:
        >>> from efgm_geometry import families, fit
        >>> truth = families.beta(3, 1)
        >>> truth in fit(truth.sample(500, rng=1)).region(0.95, joint=True)
        True
    """

    def __init__(
        self, likelihood: Likelihood, domain: Domain, peak: Mixture, drop: float, label: str
    ) -> None:
        self._likelihood, self._domain, self._peak, self._label = likelihood, domain, peak, label
        self._top = likelihood.value(peak.p)
        self._threshold = self._top - max(drop, likelihood.rounding)
        self._rounding = likelihood.rounding + 2.0**-49 * abs(self._top)
        self._level = min(self._threshold + self._rounding, self._top)  # surely inside
        self._solved: tuple[_Solved, ...] = ()

    @property
    def dim(self) -> int:
        """The dimension d of the copulas."""
        return self._domain.dim

    @property
    def threshold(self) -> float:
        """The least log-likelihood of a member."""
        return self._threshold

    def contains(self, copula: EFGM) -> bool:
        """Whether a copula is in the model and has a log-likelihood of at least `threshold`."""
        value = self._likelihood.value(as_copula(copula, dim=self.dim).pmf)
        return value >= self._threshold and self._domain.holds(copula)

    def __repr__(self) -> str:
        return f"LikelihoodRegion(dim={self.dim}, {self._label})"

    def _minimize(self, cost: Floats) -> Optimum:
        halves = cost / 2 - cost.min() / 2  # whose differences cannot overflow
        spread = float(halves.max())
        if not spread:
            return Optimum(float(cost[0]), 0.0, self._peak.copula())
        unit = halves / spread
        with one_thread():
            member, lower = self._search(unit)
        copula = member.copula()
        gap = max(float(unit @ copula.pmf) - lower, 0.0)
        if gap > _ACCEPTED:
            warn(
                f"a bound over the likelihood region is certain only to {2 * gap * spread:.1e}",
                AccuracyWarning,
            )
        return Optimum(float(cost @ copula.pmf), 2 * gap * spread, copula)

    def _search(self, cost: Floats) -> tuple[Mixture, float]:
        """A member, and a lower bound on the minimum, for a cost from 0 to 1."""
        likelihood, domain, peak = self._likelihood, self._domain, self._peak
        rise, vertex = domain.best(-cost)
        lower, member = -rise, peak
        if likelihood.value(vertex.p) >= self._level:
            return vertex, lower
        centred = cost - cost.mean()
        heading = centred / np.linalg.norm(centred)
        start = max(self._solved, key=lambda old: old.heading @ heading, default=None)
        if start is None or start.heading @ heading < 0.9:
            start = _Solved(heading, 2 * math.sqrt(likelihood.rows), peak, peak)
        t, point, target, bracket = start.t, start.point, start.target, [0.0, math.inf]
        for _ in range(_STEPS):
            here = likelihood.expand(point.p)
            gap = newton.gap_at(here.p, here.gradient - t * cost, domain)
            slack = here.value - self._level
            lower = max(lower, float(cost @ here.p) - (gap + slack + 2 * self._rounding) / t)
            inside = point if slack >= 0 else point.toward(peak, slack / (here.value - self._top))
            member = min(member, inside, key=lambda mixture: cost @ mixture.p)
            if cost @ member.p - lower <= _AIM + 4 * self._rounding / t:
                break
            t, target = self._step(here, cost, t, target, gap, bracket)
            price = t * float(cost @ (target.p - here.p))
            point = point.toward(target, newton.step_length(likelihood, here, target.p, price))
        self._solved = (_Solved(heading, t, point, target), *self._solved[: _REMEMBERED - 1])
        return member, lower

    def _step(
        self, here: Expansion, cost: Floats, t: float, start: Mixture, gap: float, ends: list[float]
    ) -> tuple[float, Mixture]:
        """The next t, and the model's maximum for it. `ends`, a bracket of t, is narrowed."""
        slope, floor = here.gradient - t * cost, _AIM * t / 8
        target = newton.solve_model(here, slope, self._domain, start, gap, floor)
        move = target.p - here.p
        size = move @ here.curvature @ move
        slack = float(here.value + here.gradient @ move - size / 2 - self._level)
        lever = 2 * (1 + math.sqrt(max(self._top - here.value, 0)))  # from an error in p to loglik
        if size > 0.25 or lever * size > abs(slack):
            return t, target  # too far from p(t) to tell on which side of L it lies
        unsolved = newton.gap_at(target.p, slope - here.curvature @ move, self._domain)
        if lever * (size + math.sqrt(unsolved)) < abs(slack):
            ends[int(slack < 0)] = t
        centred = cost - cost @ target.p
        # On the present face, the log-likelihood falls by this times t^2 / 2.
        rate = newton.direction(here, target.points, centred) @ (target.points @ centred)
        factor = min(max(1 + 2 * slack / max(float(rate) * t * t, 1e-100), 0.01), 100)
        new = math.sqrt(t * min(max(t * factor, ends[0]), ends[1]))  # at most halfway to an end
        slope, gap = here.gradient - new * cost, min(gap, abs(slack))
        return new, newton.solve_model(here, slope, self._domain, target, gap, _AIM * new / 8)

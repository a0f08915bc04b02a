"""Whether parameters belong to a copula, and by how much.

T_d has one constraint for each n = 0..d: 1 + sum_k theta_k K_k(n) >= 0. Its left side, the slack,
is the density at a corner of the cube with n ones, and equals 2^d p_n / C(d, n).
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from .._core.numbers import Floats, Number, as_list, frozen, show
from .._core.results import Tabular
from ..copula import EFGM, krawtchouk
from ..copula.parameters import Masses, masses_of_theta
from .nearest import nearest_admissible


@dataclass(frozen=True, repr=False)
class Admissibility(Tabular):
    """The verdict of `check_admissible`, which is also its truth value.

    Constraint n, for n = 0..d, says that the parameters give P(N = n) >= 0.
    """

    _theta: tuple[Number, ...]
    _masses: Masses

    @property
    def admissible(self) -> bool:
        """Whether the parameters are those of a copula."""
        return not self.violated

    @property
    def violated(self) -> tuple[int, ...]:
        """The n whose constraints fail."""
        return self._masses.violated

    @property
    def tight(self) -> tuple[int, ...]:
        """The n whose constraints hold with equality."""
        return tuple(n for n, mass in enumerate(self._masses.numerators) if not mass)

    @cached_property
    def masses(self) -> Floats:
        """The P(N = n) that the parameters imply; negative where a constraint fails."""
        return frozen([_ratio(m, self._masses.denominator) for m in self._masses.numerators])

    @cached_property
    def slack(self) -> Floats:
        """The left side of each constraint: the density at the corners with n coordinates at 1."""
        d, masses = len(self._theta) + 1, self._masses
        pairs = zip(masses.numerators, krawtchouk.binomials(d))
        return frozen([_ratio(mass << d, choose * masses.denominator) for mass, choose in pairs])

    @cached_property
    def depth(self) -> float:
        """The Euclidean distance in theta to the boundary; 0 on it.

        Outside, it is minus the distance to the plane of the constraint that fails most.
        """
        d, numerators = len(self._theta) + 1, self._masses.numerators
        n = np.arange(d + 1)
        # By Parseval, sum_k K_k(n)^2 is a super Catalan number; k = 0 and 1 are then taken out.
        half = gammaln(2 * n + 1) - gammaln(n + 1)
        log_squares = half + half[::-1] - gammaln(d + 1)
        log_squares += np.log1p(-(1 + (d - 2 * n) ** 2) * np.exp(-log_squares))
        logs = np.array([math.log(abs(m)) if m else -np.inf for m in numerators])
        logs += d * math.log(2) - math.log(self._masses.denominator) - krawtchouk.log_binomials(d)
        with np.errstate(over="ignore"):
            distances = np.exp(logs - log_squares / 2)
        return float(distances.min() if self.admissible else -distances[[*self.violated]].max())

    @cached_property
    def nearest(self) -> EFGM:
        """The closest copula, as from `nearest_admissible`. It is found when first asked for."""
        return nearest_admissible(self._theta)

    def __bool__(self) -> bool:
        return self.admissible

    def __repr__(self) -> str:
        masses = self._masses
        if self.violated:
            worst = sorted(self.violated, key=masses.numerators.__getitem__)
            failures = [
                f"P(N = {n}) = {show(Fraction(masses.numerators[n], masses.denominator))}"
                for n in worst[:3]
            ]
            more = f" and {len(worst) - 3} more" * (len(worst) > 3)
            return f"Admissibility(False: {', '.join(failures)}{more} below 0; see .nearest)"
        if tight := self.tight:
            listed = ", ".join(map(str, tight[:8])) + ", ..." * (len(tight) > 8)
            return f"Admissibility(True: on the boundary, P(N = n) = 0 for n = {listed})"
        return f"Admissibility(True: {self.depth:.3g} inside the boundary)"

    def _table(self) -> Mapping[str, Any]:
        states = dict.fromkeys(self.tight, "tight") | dict.fromkeys(self.violated, "violated")
        values = range(len(self.masses))
        status = [states.get(n, "met") for n in values]
        return {"n": values, "P(N = n)": self.masses, "slack": self.slack, "constraint": status}


def check_admissible(theta: Iterable[Number]) -> Admissibility:
    """Decide exactly whether `(theta_2, ..., theta_d)` are the parameters of a copula, and why.

    Floats are read as by `EFGM.from_theta`, so the two always agree.

    Examples:
        >>> verdict = check_admissible([0.5, 0.6])
        >>> verdict
        Admissibility(False: P(N = 1) = -3/80 below 0; see .nearest)
        >>> verdict.nearest
        EFGM(dim=3, theta=[9/20, 11/20])
    """
    values = tuple(as_list(theta, "theta = (theta_2, ..., theta_d)"))
    return Admissibility(values, masses_of_theta(values))


def _ratio(top: int, bottom: int) -> float:
    try:
        return top / bottom
    except OverflowError:
        return math.inf if top > 0 else -math.inf

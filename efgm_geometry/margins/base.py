"""The protocol for the law of one risk."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._core.results import Estimate

if TYPE_CHECKING:
    from .profile import Profile


class Atoms(NamedTuple):
    """Increasing values with positive masses."""

    values: Floats
    masses: Floats


class Remainder(NamedTuple):
    """What the list of atoms of a heavy-tailed count leaves out.

    Atoms past `start` are lumped into one. `mean` and `variance` are what that loses.
    """

    start: float = np.inf
    mean: float = 0.0
    variance: float = 0.0


class Margin(ABC):
    """The law of one risk, with vectorised functions named as in SciPy."""

    low: float
    high: float
    atoms = Atoms(np.empty(0), np.empty(0))
    remainder = Remainder()
    discrete = False  # the atoms carry all the mass
    observed = False  # it comes from a sample
    doubt = 0.0  # the absolute error of its probabilities, beyond rounding

    @abstractmethod
    def cdf(self, x: Any) -> Floats:
        """P(X <= x)."""

    @abstractmethod
    def sf(self, x: Any) -> Floats:
        """P(X > x)."""

    @abstractmethod
    def ppf(self, u: Any) -> Floats:
        """The least x with P(X <= x) >= u."""

    @abstractmethod
    def isf(self, v: Any) -> Floats:
        """The least x with P(X > x) <= v."""

    @abstractmethod
    def shifted(self, by: float) -> "Margin":
        """The law of X + by, with no loss of accuracy when that takes out a large location."""

    @property
    def key(self) -> Hashable:
        """Margins with one key are one law."""
        return id(self)

    @property
    def blur(self) -> float:
        """How far rounding moves an argument near 0 before the law sees it."""
        return 0.0

    def mass(self, x: Any) -> Floats:
        """P(X = x)."""
        values, masses = self.atoms
        if not len(values):
            return np.zeros(np.shape(x))
        index = np.minimum(np.searchsorted(values, x), len(values) - 1)
        return np.where(values[index] == x, masses[index], 0.0)

    def stated_moment(self, order: int) -> float:
        """The mean (1) or the variance (2) as the law's source gives it; NaN if it does not."""
        return np.nan

    @cached_property
    def profile(self) -> "Profile":
        """The law about its own origin, with its integrals."""
        from .profile import Profile

        return Profile(self)

    def copy_means(self) -> Estimate:
        """The means of the smaller and of the larger of two independent copies."""
        profile = self.profile
        means = sum(profile.origin) + profile.copy_means
        error = 2 * profile.error if np.isfinite(means).all() else 1e-12 * profile.scale
        return Estimate(means, np.full(2, error))

"""A portfolio: the margins of its risks, with the dependence left open."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._core.numbers import Floats, Number, as_dim, as_float, as_list
from .._core.progress import Progress
from .._core.results import Tabular
from .._core.tables import as_table
from ..copula import EFGM, families
from ..copula.efgm import as_copula
from ..geometry import Bounds, Polytope, Region
from ..geometry.region import as_region
from ..margins.base import Margin
from ..margins.coerce import as_margin, as_margins
from .aggregate import Aggregate
from .allocation import allocate
from .book import Book
from .bounds import bounds
from .comonotone import Comonotone
from .contract import Question
from .lattice.chernoff import Sketch
from .lattice.law import SumLaw
from .lattice.rows import Rows
from .measures import Measure, as_measure

_KEPT = 6  # aggregates whose lattices are kept


class Portfolio(Tabular):
    """Risks with known margins, whose sum is S.

    Every result is within `rtol * |value| + atol`, or raises an `AccuracyWarning`. The exception is
    the VaR and cdf of observed losses that share no small lattice: read their `.error`.

    Args:
        margins: A list with one for each risk, or a mapping from names to them. Each is a SciPy
            distribution, an array of observed losses, a constant, or a result of `margins`.
        rtol: The relative tolerance, from 1e-12 to 0.1.
        atol: The absolute tolerance. By default it is 1e-12 of the sum of the margins'
            interquartile ranges, and `rtol / 1000` of that sum for VaR and TVaR. For a probability
            it is at most 1e-12.

    Examples:
        >>> from scipy import stats
        >>> from efgm_geometry import TVaR
        >>> Portfolio([stats.expon()] * 10).bounds(TVaR(0.99))
        Bounds(lower=19.05561, upper=25.04514, error=..., within exchangeable FGM)
    """

    def __init__(
        self,
        margins: Iterable[Any] | Mapping[str, Any],
        *,
        rtol: float = 1e-6,
        atol: float | None = None,
    ) -> None:
        if getattr(margins, "ndim", 1) == 2 or hasattr(margins, "columns"):
            raise ValueError("margins is a table; use Portfolio.from_data, which takes its columns")
        named = isinstance(margins, Mapping)
        self._margins = as_margins(
            list(margins.values()) if isinstance(margins, Mapping) else margins
        )
        self._names = tuple(map(str, margins if named else range(len(self._margins))))
        if len(self._margins) < 2:
            raise ValueError(f"a portfolio needs at least two risks, not {len(self._margins)}")
        as_dim(len(self._margins))
        rtol, atol = as_float(rtol, "rtol"), None if atol is None else as_float(atol, "atol")
        if not 1e-12 <= rtol <= 0.1:
            raise ValueError(f"rtol must be from 1e-12 to 0.1, not {rtol:g}")
        if atol is not None and not 0 <= atol < math.inf:
            raise ValueError(f"atol must be finite and at least 0, not {atol:g}")
        self._tolerances = rtol, atol
        self._book = Book(self._margins, rtol, atol)
        self._totals: Floats | None = None
        self._aggregates: dict[EFGM, Aggregate] = {}

    @classmethod
    def from_data(cls, table: Any, *, rtol: float = 1e-6, atol: float | None = None) -> "Portfolio":
        """The empirical margins of a table with one column for each risk.

        Args:
            table: An array, a data frame or the result of `read_losses`. Each margin is made of
                the values that its column has, so a missing one does not cost its row.
            rtol: As for `Portfolio`.
            atol: As for `Portfolio`.
        """
        values, names = as_table(table)
        columns = [column[~np.isnan(column)] for column in values.T]
        margins = [as_margin(c, f"column {name!r}") for c, name in zip(columns, names)]
        portfolio = cls(margins, rtol=rtol, atol=atol)
        totals = values.sum(axis=1)
        portfolio._names, portfolio._totals = names, totals[~np.isnan(totals)]
        return portfolio

    @property
    def dim(self) -> int:
        """The number of risks."""
        return self._book.dim

    @property
    def columns(self) -> tuple[str, ...]:
        """The risks' names; their indices if they were given none."""
        return self._names

    def aggregate(self, copula: EFGM) -> Aggregate:
        """The law of the sum under a copula."""
        copula = as_copula(copula, dim=self.dim)
        found = self._aggregates.pop(copula, None) or Aggregate(self._sketch, copula)
        self._aggregates = dict([*self._aggregates.items(), (copula, found)][-_KEPT:])
        return found

    def bounds(
        self, measure: Measure, *, over: Region | None = None, progress: Progress = False
    ) -> Bounds:
        """The sharp bounds of a measure over a region of exchangeable FGM copulas.

        The family holds only weak dependence: these are no worst case over all dependence.

        Args:
            measure: With an array of levels or retentions, the result holds arrays.
            over: A `Polytope` or a fit's `.region()`; by default every copula of the family.
            progress: Whether to show a bar, or a function of the steps done and their total.
        """
        region = Polytope(self.dim) if over is None else as_region(over, self.dim)
        question = Question(self._book, as_measure(measure))
        return bounds(question, region, lambda: self._conditional, self.aggregate, progress)

    def with_correlation(self, r: Number | tuple[Number | None, Number | None]) -> Polytope:
        """The copulas under which the mean pairwise Pearson correlation of the risks is `r`.

        Args:
            r: A number, or a pair of bounds of which one may be `None`.
        """
        book = self._book
        variances = np.array([p.variance.value for p in book.profiles])
        for name, variance in zip(self._names, variances[book.group_of]):
            if not 0 < variance < math.inf:
                raise ValueError(f"risk {name} has variance {variance:g}, and so no correlation")
        pairs = book.counts @ book.cross(book.ginis / np.sqrt(variances))
        slope = float(pairs) / (4 * self.dim * (self.dim - 1))  # the correlation is slope * theta_2
        ends = as_list(r, "r") if isinstance(r, tuple | list | np.ndarray) else [r, r]
        if len(ends) != 2:
            raise ValueError(f"r must be a number or a pair of bounds, not {r!r}")
        low, high = (
            side * math.inf if end is None else as_float(end, "r") / slope
            for side, end in zip((-1, 1), ends)
        )
        least = families.end(self.dim)._parameter(2)
        if low > high or low > 1 + 1e-10 or high < least * (1 + 1e-10):
            raise ValueError(
                f"no copula gives the correlation r = {r}: with these margins the family reaches "
                f"only {slope * least:.6g} to {slope:.6g}"
            )
        limits = tuple(min(max(end, least), 1) for end in (low, high))
        return Polytope(self.dim).where(theta={2: limits})

    def comonotonic(self, measure: Measure) -> Any:
        """The value under perfect dependence, which lies outside the family.

        It is the ceiling over all dependence for the stop-loss premium, TVaR and variance, but not
        for VaR, layers or exceedance.
        """
        return _comonotonic(self._book, measure)

    def standalone(self, measure: Measure) -> Floats:
        """The value for each risk alone, along the last axis."""
        alone = {m: self._alone(m, measure) for m in dict.fromkeys(self._margins)}
        return np.stack([alone[margin] for margin in self._margins], axis=-1)

    def observed(self, measure: Measure) -> Any:
        """The value for the totals of the complete rows that `from_data` was given."""
        if self._totals is None or not len(self._totals):
            raise ValueError("observed needs Portfolio.from_data, with at least one complete row")
        return self._alone(as_margin(self._book.tidy(self._totals)), measure)

    def allocate(self, measure: Measure, copula: EFGM) -> Floats:
        """Euler's contributions of the risks, along the last axis; they add up to the measure.

        Args:
            measure: `TVaR` or `Variance`.
            copula: The dependence.
        """
        return allocate(self.aggregate(copula), as_measure(measure))

    def __repr__(self) -> str:
        return f"Portfolio({self.dim} risks, {len(self._book.counts)} different margins)"

    def _table(self) -> Mapping[str, Any]:
        return {
            "risk": self._names,
            "margin": [repr(margin) for margin in self._margins],
            "mean": [float(margin.profile.mean.value) for margin in self._margins],
        }

    def _alone(self, margin: Margin, measure: Measure) -> Any:
        return _comonotonic(Book([margin], *self._tolerances), measure)

    @cached_property
    def _sketch(self) -> Sketch:
        return Sketch(self._book)

    @cached_property
    def _conditional(self) -> SumLaw:
        return SumLaw(self._sketch, Rows(self.dim))


def _comonotonic(book: Book, measure: Measure) -> Any:
    question, law = Question(book, as_measure(measure)), Comonotone(book)
    return question.answer_by(lambda *parameters: measure._comonotonic(law, *parameters)).value

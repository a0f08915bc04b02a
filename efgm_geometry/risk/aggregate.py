"""The law of the sum under one copula."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.numbers import Floats, as_int, as_rng
from .._core.results import Estimate
from ..copula import EFGM, families
from .contract import Question, check
from .lattice.chernoff import Sketch
from .lattice.law import Curve, SumLaw
from .lattice.rows import Mixed
from .measures import Cdf, Exceedance, Measure, StopLoss, TVaR, VaR, Variance, as_measure
from .reading import Reading, refine


class Aggregate:
    """The total loss S of a portfolio under one copula, from `Portfolio.aggregate`.

    Its methods take a number or an array, and share their work. Each result is within the
    portfolio's tolerance or raises an `AccuracyWarning`; `evaluate` gives the error too.
    """

    def __init__(self, sketch: Sketch, copula: EFGM) -> None:
        self._sketch, self._book, self._copula = sketch, sketch.book, copula

    @property
    def copula(self) -> EFGM:
        """The copula of the risks."""
        return self._copula

    def evaluate(self, measure: Measure) -> Estimate:
        """The value of any measure, with its error."""
        question = Question(self._book, as_measure(measure))
        return question.answer_by(lambda *_: self._refined(question)[0])

    def cdf(self, x: ArrayLike) -> Any:
        """P(S <= x)."""
        return self.evaluate(Cdf(x)).value

    def sf(self, x: ArrayLike) -> Any:
        """P(S > x)."""
        return self.evaluate(Exceedance(x)).value

    def stop_loss(self, retention: ArrayLike) -> Any:
        """E[(S - retention)+]."""
        return self.evaluate(StopLoss(retention)).value

    def value_at_risk(self, level: ArrayLike) -> Any:
        """The least x with P(S <= x) >= level."""
        return self.evaluate(VaR(level)).value

    def tvar(self, level: ArrayLike) -> Any:
        """The mean of VaR over the levels above `level`."""
        return self.evaluate(TVaR(level)).value

    def mean(self) -> float:
        """E[S], from the margins' own means. It may be infinite."""
        book, mean = self._book, self._book.mean
        if math.isnan(mean.value):
            raise ValueError("the sum has no mean: it is infinite in both tails")
        if math.isfinite(mean.value):
            value, error = np.array([[mean.value], [mean.error]])
            check(lambda _: "the mean", value, error, book.rtol, book.atols["quantile"])
        return mean.value

    def variance(self) -> float:
        """Var(S), from the margins' own moments. It may be infinite."""
        return self.evaluate(Variance()).value

    def sample(self, n: int, *, rng: Any = None) -> Floats:
        """Simulate `n` totals, with `rng` as for `EFGM.sample`."""
        book, totals = self._book, np.zeros(as_int(n, "n"))
        rng = rng if hasattr(rng, "fast_forward") else as_rng(rng)
        batch = 2 ** max(22 - book.dim.bit_length(), 8)
        for part in np.split(totals, range(batch, len(totals), batch)):
            u = self._copula.sample(len(part), rng=rng)
            for group, profile in enumerate(book.profiles):
                part += profile.law.ppf(u[:, book.group_of == group]).sum(axis=1)
        return book.restored(totals)

    def __repr__(self) -> str:
        return f"Aggregate({self._book.dim} risks, {self._copula!r})"

    @cached_property
    def _curve(self) -> Curve:
        copula = self._copula
        dense = len(copula._pmf.support) > copula.dim
        rows = Mixed(copula.pmf, dense and copula == families.independence(copula.dim))
        return Curve.of(SumLaw(self._sketch, rows), np.ones(1))

    def _refined(self, question: Question) -> tuple[Reading, int]:
        def read(some: Any, depth: int) -> Reading:
            parameters = (p[some] for p in question.parameters)
            return question.measure._evaluate(self._curve, depth, *parameters)

        return refine(read, question.count, question.aim, leap=not self._book.discrete)

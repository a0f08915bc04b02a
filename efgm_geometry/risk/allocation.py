"""Euler's allocation: each risk's part in the TVaR or the variance of the sum."""

import math

import numpy as np

from .._core.numbers import Floats
from .aggregate import Aggregate
from .contract import Question, check
from .lattice.law import SumLaw
from .lattice.rows import Shares
from .measures import Measure, TVaR, Variance
from .quantile import quantile
from .reading import Reading, refine

OBSERVED_RTOL = 1e-4  # a share jumps with the atoms of the sum, as the cdf does


def allocate(total: Aggregate, measure: Measure) -> Floats:
    """One amount for each risk, along the last axis."""
    book = total._book
    if not isinstance(measure, TVaR | Variance):
        raise ValueError(f"measure must be TVaR or Variance to be allocated, not {measure!r}")
    value = total.evaluate(measure).value
    if not np.isfinite(value).all() or not math.isfinite(book.mean.value):
        raise ValueError(f"{measure!r} cannot be allocated: a margin has an infinite moment")
    if isinstance(measure, Variance):
        own = np.array([p.variance.value for p in book.profiles])
        return (own + total.copula.parameter(2) / 4 * book.cross(book.ginis))[book.group_of]
    origins = np.array([sum(p.origin) for p in book.profiles])
    shares = np.zeros((np.size(value), len(origins)))
    if book.low < book.high:
        law = SumLaw(total._sketch, Shares(total.copula.pmf, len(origins)))
        for row, level, tvar in zip(shares, np.ravel(measure.level), np.ravel(value)):
            row[:] = _tail_shares(total, law, level, float(book.centred(tvar)))
    return (shares + origins)[:, book.group_of].reshape(*np.shape(value), book.dim)


def _tail_shares(total: Aggregate, law: SumLaw, level: float, tvar: float) -> Floats:
    """E[Y_j; S beyond VaR] / (1 - level), with the same part of an atom at VaR as TVaR takes."""
    book, curve, found = total._book, total._curve, []
    rtol = max(book.rtol, OBSERVED_RTOL) if book.observed else book.rtol

    def read(_: object, depth: int) -> Reading:
        var = float(quantile(curve, np.array([level]), depth).value[0])
        t = var + curve.law.fuzz(var) * np.array([-1, 1])
        before, after = curve.read(t, "sf", depth).value
        part = np.clip((1 - level - after) / (before - after), 0, 1) if before > after else 0.5
        rows = law.read(t, "sf", depth).map(lambda r: np.array([part, 1 - part]) @ r / (1 - level))
        found.append(rows.value)
        error = rows.grid.max()
        if book.discrete and error and len(found) > 2:  # that bound is wide; compare lattices
            error = min(error, 2 * np.abs(np.diff(found[-3:], axis=0)).max())
        error += abs(tvar - book.counts @ rows.value) / 2
        finer = rows.open.any() or curve.read(t, "premium", depth).open.any()
        return Reading(*(np.array([x]) for x in (tvar, error, 0.0, error * finer)))

    aim = Question(book, TVaR(level)).aim
    reading, _ = refine(read, 1, lambda v: aim(v) * rtol / book.rtol)
    what = f"the allocation of TVaR({level:g})"
    check(lambda _: what, book.restored(reading.value), reading.error, rtol, book.atols["quantile"])
    sizes = np.abs(found[-1]) + 1e-300
    return found[-1] + (tvar - book.counts @ found[-1]) * sizes / (book.counts @ sizes)

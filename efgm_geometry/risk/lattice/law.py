"""The law of the centred sum on the whole line, for some rows, built zone by zone on demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.numbers import Floats
from ..reading import Reading
from .chernoff import Chernoff, Sketch
from .edges import zone_edges, zone_of
from .rows import Rows
from .zone import Kind, Zone


class SumLaw:
    """Each lattice is computed once, and serves every later question about its zone."""

    def __init__(self, sketch: Sketch, rows: Rows) -> None:
        self.book, self.rows = sketch.book, rows
        self._bounds = Chernoff(sketch, rows)
        self.edges, self.bulk = zone_edges(self._bounds)
        self._zones: dict[int, Zone] = {}

    def zone(self, place: int) -> Zone:
        if place not in self._zones:
            low, high = self.edges[place : place + 2].tolist()
            self._zones[place] = Zone(self._bounds, self.rows, low, high)
        return self._zones[place]

    def fuzz(self, t: float) -> float:
        """A step that takes t clear of an atom at t, and of no other."""
        return 3 * float(self.zone(int(zone_of(self.edges, np.array(t)))).fuzz(t))

    def read(self, t: Floats, kind: Kind, depth: int, pick: Any = slice(None)) -> Reading:
        """As `Zone.read`, for any t. The variance needs no zone."""
        if kind == "variance":
            return self._variance().map(lambda part: part[None, pick])
        book, inside = self.book, np.clip(t, self.edges[0], self.edges[-1])
        result = Reading.of(np.zeros((len(t), len(self.rows.shares[pick]))))
        below, above = t < book.low, t >= book.high
        if above.any():
            book.check_listed(book.highs)
        needed = ~above if kind == "premium" else ~(above | below)
        places = zone_of(self.edges, inside)
        for place in np.unique(places[needed]).tolist():
            some = needed & (places == place)
            result.put(some, self.zone(place).read(inside[some], kind, depth, pick))
        if kind != "premium":
            result.value[above if kind == "cdf" else below] = self._totals[pick]
            return result
        result.noise[t > inside] += np.inf if book.infinite else np.abs(result.value[t > inside])
        return result.with_value(result.value + np.maximum(inside - t, 0)[:, None])

    def _variance(self) -> Reading:
        """Cov(X_i, X_j) = theta_2 G_i G_j / 4, where G is Gini's mean difference."""
        book, d = self.book, self.book.dim
        theta = ((d - 2 * np.arange(d + 1)) ** 2 - d) / (d * (d - 1))
        theta = theta if self.rows.pmf is None else np.array([self.rows.pmf @ theta])
        cross, errors = book.counts @ book.cross(book.ginis), [p.error for p in book.profiles]
        error = abs(theta) * (book.counts @ (errors * book.others(book.ginis)) + 1e-14 * cross)
        return Reading.of(book.variance.value + theta * cross / 4, book.variance.error + error)

    @cached_property
    def _totals(self) -> Floats:
        means = [p.copy_means for p in self.book.profiles] if self.rows.weighted else []
        return self.rows.totals(np.transpose(means))


@dataclass(frozen=True)
class Curve:
    """One mixture of a law's rows: the law of the sum under one copula."""

    law: SumLaw
    pick: Any
    weights: Floats

    @classmethod
    def of(cls, law: SumLaw, weights: Floats) -> "Curve":
        pick = np.flatnonzero(weights)
        return cls(law, pick if len(pick) < len(weights) else slice(None), weights[pick])

    def read(self, t: Floats, kind: Kind, depth: int, zone: Zone | None = None) -> Reading:
        """At each t, from its own zone or from the one given."""
        rows = (zone or self.law).read(t, kind, depth, self.pick)
        return rows.map(lambda part: part @ self.weights)

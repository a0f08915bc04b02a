"""What can be asked of the sum.

A measure says how it follows from the law under one copula, from a region, and from perfect
dependence. One that is an expectation needs only `_of`, which reads it off any of those laws.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from .._core.numbers import Floats, as_floats, as_levels, frozen, unwrap
from .._core.results import brief
from ..geometry.bounds import least
from ..geometry.region import Region
from .book import Book
from .comonotone import Comonotone
from .extremes import Found, Search
from .lattice.law import Curve, SumLaw
from .lattice.zone import Kind
from .quantile import quantile, tail_mean
from .reading import Reading

Read: TypeAlias = Callable[[Floats, Kind], Reading]


@dataclass(frozen=True, eq=False, repr=False)
class Measure(ABC):
    """Its parameters are numbers, or arrays that broadcast together."""

    _unit: ClassVar[Literal["probability", "amount", "quantile"]] = "amount"
    _convex: ClassVar[bool] = False  # it grows with the convex order of the sum
    _steps: ClassVar[bool] = False  # it jumps with the atoms of the sum

    def __post_init__(self) -> None:
        for field in fields(self):
            values = as_floats(getattr(self, field.name), field.name)
            if np.isnan(values).any():
                raise ValueError(f"{field.name} must be a number, not NaN")
            if field.name == "level":
                as_levels(values)
            object.__setattr__(self, field.name, unwrap(frozen(values)))
        self._parameters()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measure) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(brief(v, 15) for v in vars(self).values())})"

    def _key(self) -> tuple[Any, ...]:
        return type(self), *((p.shape, p.tobytes()) for p in self._parameters())

    def _parameters(self) -> tuple[Floats, ...]:
        return tuple(np.broadcast_arrays(*vars(self).values()))

    def _known(self, book: Book, *parameters: Floats) -> Floats:
        """The values that are infinite or trivial whatever the copula; NaN for the others."""
        return np.full(len(parameters[0]), np.nan)

    def _restore(self, book: Book, values: Floats) -> Floats:
        """From what was read to the user's terms."""
        return values.clip(0, 1 if self._unit == "probability" else None)

    @abstractmethod
    def _evaluate(self, curve: Curve, depth: int, *parameters: Floats) -> Reading: ...

    @abstractmethod
    def _comonotonic(self, law: Comonotone, *parameters: Floats) -> Reading: ...

    @abstractmethod
    def _extreme(
        self, law: SumLaw, region: Region, sign: int, depth: int, slack: float, *parameters: Floats
    ) -> Found:
        """The least value if `sign` is 1, else the greatest, for parameters of length one."""


class _Expectation(Measure):
    """Linear in the pmf of N, so one linear programme gives each bound."""

    @abstractmethod
    def _of(self, read: Read, book: Book, *parameters: Floats) -> Reading: ...

    def _evaluate(self, curve: Curve, depth: int, *parameters: Floats) -> Reading:
        return self._of(lambda t, kind: curve.read(t, kind, depth), curve.law.book, *parameters)

    def _comonotonic(self, law: Comonotone, *parameters: Floats) -> Reading:
        return self._of(law.read, law.book, *parameters)

    def _extreme(
        self, law: SumLaw, region: Region, sign: int, depth: int, slack: float, *parameters: Floats
    ) -> Found:
        rows = self._of(lambda t, kind: law.read(t, kind, depth), law.book, *parameters)
        rows = rows.map(lambda part: part[0])
        optimum, error = least(region, sign * rows.value, rows.error)
        fixed = float(optimum.copula.pmf @ rows.noise) + optimum.gap
        reducible = min(error, rows.open.max()) if error > 4 * fixed else 0.0
        parts = sign * optimum.value, error, 0.0, reducible
        return Found(Reading(*(np.array([part]) for part in parts)), optimum.copula)


@dataclass(frozen=True, eq=False, repr=False)
class StopLoss(_Expectation):
    """The stop-loss premium E[(S - retention)+].

    Args:
        retention: A number, or an array for a curve.
    """

    retention: Any
    _convex = True

    def _known(self, book: Book, *parameters: Floats) -> Floats:
        (t,) = parameters
        return np.select([t == np.inf, book.infinite | (t == -np.inf)], [0, np.inf], np.nan)

    def _of(self, read: Read, book: Book, *parameters: Floats) -> Reading:
        return read(book.centred(parameters[0]), "premium")


@dataclass(frozen=True, eq=False, repr=False)
class Layer(_Expectation):
    """The expected loss to a layer, E[min((S - attachment)+, limit)].

    Args:
        attachment: Where the layer starts to pay.
        limit: The most that it pays; at least 0.
    """

    attachment: Any
    limit: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.any(np.less(self.limit, 0)) or np.any(np.isinf(self.attachment)):
            raise ValueError(f"a layer needs a finite attachment and a limit of at least 0: {self}")

    def _known(self, book: Book, *parameters: Floats) -> Floats:
        limit = parameters[1]
        return np.select([limit == 0, book.infinite & (limit == np.inf)], [0, np.inf], np.nan)

    def _of(self, read: Read, book: Book, *parameters: Floats) -> Reading:
        start, limit = book.centred(parameters[0]), parameters[1]
        result, capped = read(start, "premium"), np.isfinite(limit)
        start, limit = start[capped], limit[capped]
        wide = result.map(lambda part: part[capped]) - read(start + limit, "premium")
        thin = self._thin(read, book, start, limit)
        better, reducible = thin.error < wide.error, np.minimum(wide.open, thin.error)
        wide.put(better, thin.map(lambda part: part[better]))
        np.maximum(wide.open, reducible, out=wide.open)
        result.put(capped, wide)
        return result

    @staticmethod
    def _thin(read: Read, book: Book, start: Floats, limit: Floats) -> Reading:
        """By the trapezoid rule, for a layer in which two premiums would cancel."""
        first, third, last = (
            read(start + share * limit, "sf").map(lambda part: (part.T * limit).T)
            for share in (0, 1 / 3, 1)
        )
        drop = first - last
        bend = 3 * np.abs(first.value - third.value - drop.value / 3)
        rule = np.abs(drop.value) / 2 if book.atomic else bend
        return Reading(last.value + drop.value / 2, drop.grid, drop.noise + rule, drop.open)


@dataclass(frozen=True, eq=False, repr=False)
class Exceedance(_Expectation):
    """The probability P(S > x).

    Args:
        x: A number, or an array for a curve.
    """

    x: Any
    _unit, _steps = "probability", True
    _kind: ClassVar[Kind] = "sf"

    def _known(self, book: Book, *parameters: Floats) -> Floats:
        (x,) = parameters
        return np.where(np.isinf(x), (x < 0) == (self._kind == "sf"), np.nan)

    def _of(self, read: Read, book: Book, *parameters: Floats) -> Reading:
        return read(book.centred(parameters[0]), self._kind)


class Cdf(Exceedance):
    """P(S <= x), read directly so that a small one keeps its digits."""

    _kind = "cdf"


@dataclass(frozen=True, eq=False, repr=False)
class VaR(Measure):
    """Value at risk: the least x with P(S <= x) >= level.

    Args:
        level: Strictly between 0 and 1; or an array for a curve.
    """

    level: Any
    _unit, _steps = "quantile", True

    def _restore(self, book: Book, values: Floats) -> Floats:
        return book.tidy(book.restored(values))

    def _evaluate(self, curve: Curve, depth: int, *parameters: Floats) -> Reading:
        return quantile(curve, parameters[0], depth)

    def _comonotonic(self, law: Comonotone, *parameters: Floats) -> Reading:
        return law.quantile(parameters[0])

    def _extreme(
        self, law: SumLaw, region: Region, sign: int, depth: int, slack: float, *parameters: Floats
    ) -> Found:
        return Search(law, region, float(parameters[0][0]), depth, slack).var(sign)


@dataclass(frozen=True, eq=False, repr=False)
class TVaR(Measure):
    """Tail value at risk: the mean of VaR over the levels above `level`.

    It splits an atom at VaR, so for discrete risks it is not E[S | S > VaR].

    Args:
        level: Strictly between 0 and 1; or an array for a curve.
    """

    level: Any
    _unit, _convex = "quantile", True

    def _known(self, book: Book, *parameters: Floats) -> Floats:
        return np.full(len(parameters[0]), np.inf if book.infinite else np.nan)

    def _restore(self, book: Book, values: Floats) -> Floats:
        return book.restored(np.minimum(values, book.high))

    def _evaluate(self, curve: Curve, depth: int, *parameters: Floats) -> Reading:
        return tail_mean(curve, parameters[0], depth)

    def _comonotonic(self, law: Comonotone, *parameters: Floats) -> Reading:
        return law.tail_mean(parameters[0])

    def _extreme(
        self, law: SumLaw, region: Region, sign: int, depth: int, slack: float, *parameters: Floats
    ) -> Found:
        search = Search(law, region, float(parameters[0][0]), depth, slack)
        return search.least_tvar() if sign > 0 else search.greatest_tvar()


@dataclass(frozen=True, eq=False, repr=False)
class Variance(_Expectation):
    """The variance of the sum."""

    _convex = True

    def _parameters(self) -> tuple[Floats, ...]:
        return (np.zeros(()),)

    def _known(self, book: Book, *parameters: Floats) -> Floats:
        return np.array([np.inf if np.isinf(book.variance.value) else np.nan])

    def _of(self, read: Read, book: Book, *parameters: Floats) -> Reading:
        return read(parameters[0], "variance")


def as_measure(measure: Any) -> Measure:
    """Check an argument."""
    if not isinstance(measure, Measure):
        raise ValueError(
            f"measure must be one such as TVaR(0.99) or Variance(), not {measure!r:.60}"
        )
    return measure

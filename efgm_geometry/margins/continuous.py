"""SciPy's continuous laws, with their location held apart so that it costs no accuracy."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.laws import Law, as_law, is_frozen
from .._core.numbers import Floats
from .base import Margin
from .tails import Function, repaired


class Continuous(Margin):
    """The law of X + shift, where X has a continuous SciPy distribution."""

    def __init__(self, law: Law, shift: float, label: str) -> None:
        self._law, self._shift, self._label = law, shift, label
        self.low, self.high = law.low + shift, law.high + shift

    @classmethod
    def of(cls, law: Law) -> "Continuous":
        source, location = _without_location(law.source)
        plain = as_law(source, law.label) if location else law
        sound = replace(plain, cdf=_SoundTail(plain, -1), sf=_SoundTail(plain, 1))
        return cls(sound, location, law.label)

    def cdf(self, x: Any) -> Floats:
        return _quietly(self._law.cdf, np.subtract(x, self._shift))

    def sf(self, x: Any) -> Floats:
        return _quietly(self._law.sf, np.subtract(x, self._shift))

    def ppf(self, u: Any) -> Floats:
        return _quietly(self._law.ppf, u) + self._shift

    def isf(self, v: Any) -> Floats:
        return _quietly(self._law.isf, v) + self._shift

    def shifted(self, by: float) -> Margin:
        return Continuous(self._law, self._shift + by, self._label)

    def stated_moment(self, order: int) -> float:
        if order == 1:
            return float(_quietly(self._law.mean)) + self._shift
        return float(_quietly(self._law.variance))

    @property
    def blur(self) -> float:
        return 2.0**-52 * abs(self._shift)

    @property
    def key(self) -> Hashable:
        return law_key(self._law.source), self._shift

    def __repr__(self) -> str:
        return self._label


class _SoundTail:
    """The cdf (side -1) or the survival function (side 1), kept accurate far out in its tail."""

    def __init__(self, law: Law, side: int) -> None:
        self._law, self._side = law, side
        self._given = law.sf if side > 0 else law.cdf

    @cached_property
    def _repair(self) -> tuple[float, float, Function] | None:
        law, side, pdf = self._law, self._side, self._law.pdf
        if pdf is None or np.isfinite(law.high if side > 0 else law.low):
            return None
        below, m, above = law.ppf(np.array([0.25, 0.5, 0.75]))
        if not 0 < above - below < np.inf:
            return None
        found = repaired(
            lambda r: self._given(m + side * r), lambda r: pdf(m + side * r), above - below
        )
        return found and (m, *found)

    def __call__(self, x: Any) -> Floats:
        if self._repair is None:
            return self._given(x)
        median, start, integrated = self._repair
        x = np.asarray(x)
        far, result = self._side * (x - median) > start, np.empty(x.shape)
        result[far], result[~far] = integrated(np.abs(x[far] - median)), self._given(x[~far])
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return _SoundTail, (self._law, self._side)


def law_key(source: Any) -> Hashable:
    """One key for SciPy's own frozen distributions with equal parameters; else the identity."""
    from scipy import stats

    if is_frozen(source) and type(getattr(stats, source.dist.name, None)) is type(source.dist):
        family: Any = source.dist
        values = [*source.args, *source.kwds.values(), family.a, family.b]
        if all(np.ndim(value) == 0 for value in values):
            return family.name, tuple(source.kwds), tuple(map(float, values))
    return id(source)


def _quietly(function: Callable[..., Any], *arguments: Any) -> Floats:
    """SciPy warns of overflow far out in a tail, where the profile checks the values itself."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(function(*arguments), dtype=float)


def _without_location(source: Any) -> tuple[Any, float]:
    """A distribution and a number whose sum is `source`."""
    from scipy import stats

    if is_frozen(source):
        arguments, keywords = list(source.args), dict(source.kwds)
        location = keywords.pop("loc", 0)
        if len(arguments) > source.dist.numargs:
            location, arguments[source.dist.numargs] = arguments[source.dist.numargs], 0
        return (source.dist(*arguments, **keywords) if location else source), float(location)
    if isinstance(source, stats.Mixture):
        parts = [_without_location(component) for component in source.components]
        location = parts[int(np.argmax(source.weights))][1]
        moved = [part + (own - location) if own != location else part for part, own in parts]
        return stats.Mixture(moved, weights=source.weights), location
    if isinstance(source, stats.Normal):
        return stats.Normal(mu=0.0, sigma=source.sigma), float(source.mu)
    if isinstance(source, stats.Uniform):
        return stats.Uniform(a=0.0, b=source.b - source.a), float(source.a)
    if type(source).__name__ == "ShiftedScaledDistribution":
        return source - source.loc, float(source.loc)
    return source, 0.0

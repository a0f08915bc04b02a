"""Bounds of a measure over any region, written once against the region's protocol."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.numbers import Floats, unwrap
from .._core.progress import Progress, track
from ..copula import EFGM
from ..geometry.bounds import Bounds
from ..geometry.region import Region
from .aggregate import Aggregate
from .contract import Question
from .extremes import Found
from .lattice.law import Curve, SumLaw
from .reading import Reading, refine


def bounds(
    question: Question,
    region: Region,
    conditional: Callable[[], SumLaw],
    aggregate: Callable[[EFGM], Aggregate],
    progress: Progress,
) -> Bounds:
    """`conditional` gives the law of the sum given each N, and `aggregate` that under a copula."""
    spread = (np.arange(region.dim + 1) / region.dim - 0.5) ** 2
    member = region.minimize(spread).copula  # this refuses an empty region, whatever the measure
    known = region._extremes() if question.measure._convex else (None, None)
    readings = [Reading.of(np.empty(question.count)) for _ in known]
    copulas = np.full((2, len(question.open)), member, dtype=object)
    for end, copula in enumerate(known):
        if copula is not None:
            readings[end], copulas[end] = aggregate(copula)._refined(question)[0], copula
    searched = [end for end, copula in enumerate(known) if copula is None]
    places = np.flatnonzero(question.open & bool(searched))
    for k, place in enumerate(track(places, len(places), "Bounds", progress)):
        parameters = [p[k : k + 1] for p in question.parameters]
        for end in searched:
            found = _search(question, region, conditional(), member, 1 - 2 * end, parameters)
            readings[end].put([k], found.reading)
            copulas[end, place] = found.copula

    low, high = map(question.answer, readings)
    # In a region that is all but a point, the two ends may cross within their errors.
    upper, error = np.maximum(low.value, high.value), np.maximum(low.error, high.error)
    argmin, argmax = copulas.reshape(2, *question.shape)
    return Bounds(low.value, unwrap(upper), unwrap(error), argmin, argmax, _labels=question.labels)


def _search(
    question: Question,
    region: Region,
    law: SumLaw,
    member: EFGM,
    sign: int,
    parameters: list[Floats],
) -> Found:
    measure, curve, found = question.measure, Curve.of(law, member.pmf), []
    depth, slack, leap = 0, 0.0, not question.book.discrete
    if measure._unit == "quantile":  # a search is dear, so one copula first sets its depth
        pilot, depth = refine(
            lambda _, k: measure._evaluate(curve, k, *parameters), 1, question.aim, leap=leap
        )
        slack = float(question.aim(pilot.value)[0]) / 4

    def read(_: Any, depth: int) -> Reading:
        nonlocal slack
        found.append(measure._extreme(law, region, sign, depth, slack, *parameters))
        slack = min(slack, float(question.aim(found[-1].reading.value)[0]) / 4)
        return found[-1].reading

    refine(read, 1, question.aim, depth, leap=leap)
    return found[-1]

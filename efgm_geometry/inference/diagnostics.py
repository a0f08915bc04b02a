"""Tests of whether exchangeable FGM copulas suit the data.

All work on ranks. Each takes the worst of several standard scores and applies Bonferroni's
correction to its normal tail. A test fails below `LEVEL`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, xlogy

from .._core.numbers import Floats, frozen
from .._core.results import Tabular
from ..copula import EFGM
from .observations import Observations
from .scores import Pairs, Ranks

LEVEL = 0.01
_TAILS = (0.1, 0.02)
_MARGIN_SLACK = 0.05  # a margin that is off by less than this is not reported, however many rows


@dataclass(frozen=True)
class Check:
    """One test of the model.

    Attributes:
        name: "reach", "exchangeability", "extremes" or "margins".
        figure: In that order: the Spearman's rho furthest past the family's reach, or nearest to
            it; the range of the pairs' rhos; the ratio of observed to expected joint extremes; the
            largest distance between a given margin's cdf and the data's.
        p_value: An approximate p-value, as a rule on the high side.
        failed: Whether the data clearly contradict the model: `p_value` is below 0.01.
        message: The finding in plain words.
    """

    name: str
    figure: float
    p_value: float
    failed: bool
    message: str


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics(Tabular):
    """Whether the model suits the data. Iterating gives each `Check`.

    Attributes:
        reach: Is pairwise dependence within what the family can have, given the ties?
        exchangeability: Are the pairs alike?
        extremes: Are joint extremes no more frequent than under the fitted copula?
        margins: Do the columns follow the margins that were given? None for a fit to ranks.
        columns: The names of the risks.
        rho: Spearman's rho of each pair, `(d, d)`; NaN where the common rows do not give one.
        rho_min: The least rho that each pair can have in the family, shrunken by its ties.
        rho_max: The greatest: 1/3 without ties. All three matrices have 1 on the diagonal.
    """

    reach: Check
    exchangeability: Check
    extremes: Check
    margins: Check | None
    columns: tuple[str, ...]
    rho: Floats
    rho_min: Floats
    rho_max: Floats

    @property
    def failed(self) -> tuple[Check, ...]:
        """The checks that failed."""
        return tuple(check for check in self if check.failed)

    def __iter__(self) -> Iterator[Check]:
        return filter(None, (self.reach, self.exchangeability, self.extremes, self.margins))

    def __repr__(self) -> str:
        return "\n".join(
            f"{c.name} {'FAILED' if c.failed else 'passed'}: {c.message}" for c in self
        )

    def _table(self) -> Mapping[str, Any]:
        fields = ("name", "figure", "p_value", "failed", "message")
        return {field: [getattr(check, field) for check in self] for field in fields}


def diagnose(observations: Observations, copula: EFGM) -> Diagnostics:
    ranks, names = Ranks(observations), observations.columns
    pairs = Pairs(ranks)
    least = -1 / (2 * ((ranks.dim + 1) // 2) - 1)  # theta_2 of END
    rho_min = least * pairs.reach
    np.fill_diagonal(rho_min, 1)
    if len(pairs.weights):
        checks = _reach(ranks, pairs, least, names), _exchangeability(pairs, names)
    else:
        nothing = "No two columns vary together on their common rows, so there is nothing to test."
        checks = (
            Check("reach", math.nan, 1.0, False, nothing),
            Check("exchangeability", math.nan, 1.0, False, nothing),
        )
    extremes = _extremes(ranks, copula.parameter(2))
    matrices = map(frozen, (pairs.rho, rho_min, pairs.reach))
    return Diagnostics(*checks, extremes, _margins(observations), names, *matrices)


def _p_value(score: float, tries: int) -> float:
    return min(float(ndtr(-score)) * tries, 1.0)


def _pair(pairs: Pairs, index: Any, names: tuple[str, ...]) -> str:
    return f"{names[pairs.first[index]]!r} and {names[pairs.second[index]]!r}"


def _reach(ranks: Ranks, pairs: Pairs, least: float, names: tuple[str, ...]) -> Check:
    """Each pair, and their mean, against theta_2 = 1 from above and END's from below."""
    rho, reach = (matrix[pairs.first, pairs.second] for matrix in (pairs.rho, pairs.reach))
    found: list[tuple[Any, ...]] = []
    for theta in (1.0, least):
        scores = math.copysign(1, theta) * pairs.scores(theta)
        worst = scores.argmax()
        subject = f"Spearman's rho of {_pair(pairs, worst, names)}"
        found.append((scores[worst], 2 * len(rho), subject, rho[worst], theta * reach[worst]))
        if len(rho) > 1:
            excess = math.copysign(1, theta) * ranks.excess(ranks.centred, ranks.centred, theta)
            score = excess.sum() / math.sqrt(max(excess @ excess, 4 * pairs.weights.sum()))
            means = (np.average(x, weights=pairs.weights) for x in (rho, theta * reach))
            found.append((score, 2, "the mean Spearman's rho of the pairs", *means))
    score, tries, subject, seen, limit = min(found, key=lambda f: (_p_value(*f[:2]), -f[0]))
    p_value = _p_value(score, tries * len(found) // 2)
    ties = " with these ties" if reach.min() < 0.33 else ""
    finding = (
        f"{subject} is {seen:.3f}, and an exchangeable FGM copula gives "
        f"{'at most' if limit > 0 else 'at least'} {limit:.3f}{ties}"
    )
    if p_value < LEVEL:
        effect = " The fit understates joint losses, and so may its upper bounds." * int(limit > 0)
        message = f"Dependence is beyond the family's reach: {finding}.{effect}"
    else:
        message = f"Dependence is not clearly beyond the family's reach: {finding}."
    return Check("reach", float(seen), p_value, p_value < LEVEL, message)


def _exchangeability(pairs: Pairs, names: tuple[str, ...]) -> Check:
    """Each pair against the theta_2 of all pairs."""
    rho = pairs.rho[pairs.first, pairs.second]
    if len(rho) == 1:
        return Check("exchangeability", 0.0, 1.0, False, "There is only one pair to compare.")
    scores = pairs.scores(pairs.theta) / np.sqrt(1 - pairs.weights / pairs.weights.sum())
    p_value = _p_value(np.abs(scores).max(), 2 * len(rho))
    low, high = (f"{rho[i]:.3f} for {_pair(pairs, i, names)}" for i in (rho.argmin(), rho.argmax()))
    finding = f"Spearman's rho runs from {low} to {high}"
    if p_value < LEVEL:
        message = (
            f"The pairs are not alike, so the risks are not exchangeable: {finding}. "
            "The fit gives every pair the same dependence."
        )
    else:
        message = f"The pairs differ no more than chance and ties explain: {finding}."
    return Check("exchangeability", float(np.ptp(rho)), p_value, p_value < LEVEL, message)


def _extremes(ranks: Ranks, theta: float) -> Check:
    """The count of pairs in a row that are both in one tail, as an overdispersed Poisson count."""
    # The fitted theta_2 has an error of its own, and ranks bias it low with few rows.
    allowed = theta + 2 / math.sqrt(ranks.rows) + 10 / ranks.rows
    found, scores = [], np.empty_like(ranks.centred)
    for tail in _TAILS:
        for side, beyond in (
            ("highest", ranks.centred >= 1 - 2 * tail),
            ("lowest", ranks.centred <= 2 * tail - 1),
        ):
            np.copyto(scores, beyond)
            counts = scores.sum(axis=0)
            seen = float(counts @ (counts - 1)) / 2
            shares = scores.sum(axis=1) / ranks.counts
            ranks.centre(scores)
            fitted, excess = ranks.excess(scores, scores, np.array([[theta], [allowed]])) / 2
            expected, most = seen - float(fitted.sum()), seen - float(excess.sum())
            if expected > 1e-9:  # else ties or too few rows leave this tail empty
                # The thresholds come from the same rows, which adds a term linear in the scores.
                pull = (1 - 2 * shares)[:, None] * ranks.others(shares * (1 - shares))
                influence = excess - allowed * np.einsum("ji,ji->i", pull, scores)
                dispersion = max(influence @ influence / max(seen, 1), 1)
                deviance = 2 * (xlogy(seen, seen / most) - seen + most)
                score = math.copysign(math.sqrt(abs(deviance) / dispersion), seen - most)
                found.append((score, seen, expected, f"{side} {tail:.0%}"))
    if not found:
        message = "Too few distinct values lie in the tails to count joint extremes."
        return Check("extremes", math.nan, 1.0, False, message)
    score, seen, expected, where = max(found)
    p_value = _p_value(score, len(found))
    finding = (
        f"two risks are both among their {where} {seen:,.0f} time{'s' * (seen != 1)}, "
        f"where the fit expects {expected:,.1f}"
    )
    if p_value < LEVEL:
        message = (
            f"Joint extremes are more frequent than the fit allows: {finding}. "
            "The fit understates that tail."
        )
    else:
        message = f"Joint extremes are not clearly more frequent than in the fit: {finding}."
    return Check("extremes", seen / expected, p_value, p_value < LEVEL, message)


def _margins(observations: Observations) -> Check | None:
    """Given margins against the ranks, by the Dvoretzky-Kiefer-Wolfowitz inequality."""
    if observations.known is None:
        return None
    columns, counts = zip(observations.known, observations.ranks), observations.counts
    distances = np.array([np.fmax.reduce(np.abs(given - own)) for given, own in columns])
    exponents = 2 * counts * np.maximum(distances - _MARGIN_SLACK, 0) ** 2
    worst = exponents.argmax() if exponents.any() else distances.argmax()
    p_value = min(2 * len(counts) * math.exp(-exponents[worst]), 1.0)
    finding = (
        f"the cdf of column {observations.columns[worst]!r} is up to {distances[worst]:.3f} "
        "from the one given"
    )
    if p_value < LEVEL:
        message = (
            f"The data do not follow the given margins: {finding}. The fit mistakes that for "
            "dependence; correct the margins or use margins='ranks'."
        )
    else:
        message = f"The data do not clearly depart from the given margins: {finding}."
    return Check("margins", float(distances[worst]), p_value, p_value < LEVEL, message)

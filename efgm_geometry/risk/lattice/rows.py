"""Which laws of the sum are wanted, and how their transforms follow from the margins'.

With f_j and g_j the transforms of the smaller and the larger copy of risk j, that of S given
N = n is the coefficient of z^n in prod_j (f_j + g_j z), over C(d, n). A `Rows` asks for all of
these, for one copula's mixture of them, or for each risk's share of that mixture.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.alerts import TooLarge
from ..._core.numbers import Floats
from ...copula.density import coefficients, windows
from ...copula.krawtchouk import binomials, log_binomials

_CHUNK = 2**15  # numbers at a time, to stay in the processor's cache
_BATCH = 1000  # risks whose binomial coefficients stay within the range of floats
_MOST_WORK = 1e10  # complex products for one lattice: about a minute


class Factor(NamedTuple):
    """`count` risks of one group. `values` has rows f and g, then those of y f and y g if asked."""

    values: NDArray
    count: int  # type: ignore[assignment]
    group: int


class _Block(NamedTuple):
    """The transforms of a sum of `size` risks given n of them larger, from n = `first` on."""

    rows: NDArray
    size: int
    first: int


class Rows:
    """The law of S given N = n, for each n = 0..d."""

    weighted = False  # whether factors need the transforms of y f and y g
    pmf: Floats | None = None

    def __init__(self, d: int) -> None:
        self.dim, self.count = d, d + 1
        self.shares = np.arange(d + 1) / d  # the chance that a given risk is the larger copy
        self._ranges = [(0, d)]

    def combine(self, factors: Sequence[Factor]) -> NDArray:
        """The wanted transforms, `(count, frequencies)`."""
        length = factors[0].values.shape[1]
        if length * self.work([f.count for f in factors]) > _MOST_WORK:
            raise TooLarge(
                f"the sum of {len(factors):,} different margins is past the limit of work for this "
                "copula or region; equal margins cost far less"
            )
        factors = sorted(factors, key=lambda f: -f.count)
        result = np.empty((self.count, length), dtype=factors[0].values.dtype)
        step = max(_CHUNK // sum(b - a + 1 for a, b in self._ranges), 64)
        for start in range(0, length, step):
            part = slice(start, start + step)
            result[:, part] = self._combine([f._replace(values=f.values[:, part]) for f in factors])
        return result

    def work(self, counts: Sequence[int]) -> float:
        """About how many products `combine` takes for one frequency."""
        d, pairs = self.dim, self.dim**2 - sum(m * m for m in counts)
        return sum(d + pairs / 2 * (1 - (a * a + (d - b) ** 2) / d**2) for a, b in self._ranges)

    def totals(self, means: Floats) -> Floats:
        """The total mass of each row, from the means `(2, groups)` of the copies."""
        return np.ones(self.count)

    def blend(self, pair: Floats) -> Floats:
        """For each row, the mean of a sum that is `pair[0]` when N = 0 and `pair[1]` when N = d."""
        return pair[0] * (1 - self.shares) + pair[1] * self.shares

    def _combine(self, factors: Sequence[Factor]) -> NDArray:
        return _product(factors, 0, self.dim).rows


class Mixed(Rows):
    """The law of S under one copula."""

    pmf: Floats

    def __init__(self, pmf: Floats, independent: bool) -> None:
        super().__init__(len(pmf) - 1)
        self.pmf, self.count, self.shares = pmf, 1, np.array([0.5])
        self._independent = independent
        support = np.flatnonzero(pmf > 1e-60).tolist()  # the rest is far below any `atol`
        self._ranges = [(0, 0)] if independent else windows(self.dim, support)

    def _combine(self, factors: Sequence[Factor]) -> NDArray:
        if self._independent:
            return np.prod([((f.values[0] + f.values[1]) / 2) ** f.count for f in factors], axis=0)
        parts = (self.pmf[a : b + 1, None] * _product(factors, a, b).rows for a, b in self._ranges)
        return np.concatenate(list(parts)).sum(axis=0)


class Shares(Mixed):
    """For one risk Y of each group, the measure E[Y; S in dx] under one copula."""

    weighted = True

    def __init__(self, pmf: Floats, groups: int) -> None:
        super().__init__(pmf, independent=False)
        self.count, self.shares, self._ranges = groups, np.full(groups, 0.5), [(0, self.dim)]

    def work(self, counts: Sequence[int]) -> float:
        return 4 * super().work(counts)

    def totals(self, means: Floats) -> Floats:
        return means.mean(axis=0)

    def _combine(self, factors: Sequence[Factor]) -> NDArray:
        result = np.empty((self.count, factors[0].values.shape[1]), factors[0].values.dtype)
        self._descend(factors, self.pmf[:, None], result)
        return result

    def _descend(self, factors: Sequence[Factor], weights: NDArray, result: NDArray) -> None:
        """`weights[n]` holds the copula and all other risks, given that n of these are larger."""
        if len(factors) == 1:
            values, m, group = factors[0]
            block = _Block(values[2:], 1, 0)
            if m > 1:
                block = _merge(_powers(values, m - 1, 0, m - 1), block, 0, m)
            result[group] = (weights * block.rows).sum(axis=0)
            return
        halves = factors[: len(factors) // 2], factors[len(factors) // 2 :]
        for mine, others in halves, halves[::-1]:
            size, other = sum(f.count for f in mine), _product(others, 0, self.dim)
            passed = sum(
                _hypergeometric(size, other.size)[k, :, None] * weights[k : k + size + 1] * row
                for k, row in enumerate(other.rows)
            )
            self._descend(mine, np.asarray(passed), result)


def _product(factors: Sequence[Factor], first: int, last: int) -> _Block:
    """The rows n = first..last of the sum of all the factors' risks."""
    total = sum(f.count for f in factors)

    def needed(size: int) -> tuple[int, int]:
        return max(first - (total - size), 0), min(last, size)

    singles = [f.values[:2] for f in factors if f.count == 1]
    batches = (singles[k : k + _BATCH] for k in range(0, len(singles), _BATCH))
    blocks = chain(
        (_expanded(np.array(batch), *needed(len(batch))) for batch in batches),
        (_powers(f.values, f.count, *needed(f.count)) for f in factors if f.count > 1),
    )
    block = next(blocks)
    for other in blocks:
        block = _merge(block, other, *needed(block.size + other.size))
    return block


def _expanded(values: NDArray, first: int, last: int) -> _Block:
    """The rows n = first..last of risks that all differ, given as `(risks, 2, frequencies)`."""
    patterns = np.array(binomials(len(values))[first : last + 1], dtype=float)
    rows = coefficients(values[:, 0], values[:, 1], first, last)
    return _Block(rows * (1 / patterns)[:, None], len(values), first)


def _powers(values: NDArray, m: int, first: int, last: int) -> _Block:
    """f^(m - n) g^n for n = first..last."""
    f, g = (np.repeat(row[None], last - first + 1, axis=0) for row in values[:2])
    f[0] **= m - last
    g[0] **= first
    return _Block(np.cumprod(g, axis=0, out=g) * np.cumprod(f, axis=0, out=f)[::-1], m, first)


def _merge(a: _Block, b: _Block, first: int, last: int) -> _Block:
    """Given n in all, the number of larger copies that fall in `b` is hypergeometric."""
    rows = np.zeros((last - first + 1, a.rows.shape[1]), a.rows.dtype)
    for k, row in enumerate(b.rows, b.first):
        start, stop = max(a.first, first - k), min(a.first + len(a.rows), last - k + 1)
        if start < stop:
            term = a.rows[start - a.first : stop - a.first] * row
            term.view(float)[...] *= _hypergeometric(a.size, b.size)[k, start:stop, None]
            rows[start + k - first : stop + k - first] += term
    return _Block(rows, a.size + b.size, first)


@lru_cache(maxsize=64)
def _hypergeometric(a: int, b: int) -> Floats:
    """C(b, k) C(a, i) / C(a + b, k + i) by k and i, scaled to sum to 1 for each k + i."""
    n = np.arange(b + 1)[:, None] + np.arange(a + 1)
    logs = log_binomials(b)[:, None] + log_binomials(a) - log_binomials(a + b)[n]
    chances = np.exp(logs)
    return chances / np.bincount(n.ravel(), chances.ravel())[n]

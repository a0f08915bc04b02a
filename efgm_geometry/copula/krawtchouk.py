"""Exact integer transforms between the pmf of N, theta and zeta.

K_k(n) is the coefficient of z^k in (1 - z)^n (1 + z)^(d - n), so that

    C(d, k) theta_k = sum_n p_n K_k(n)        2^d p_n = sum_k C(d, k) theta_k K_n(k)

and C(d, k) zeta_k = E[C(N, k)] is the coefficient of z^k in E[(1 + z)^N].
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from flint import fmpz_poly

from .._core.numbers import Floats


@lru_cache(maxsize=8)
def binomials(d: int) -> tuple[int, ...]:
    """C(d, n) for n = 0..d."""
    return tuple(_coefficients(fmpz_poly([1, 1]) ** d, d + 1))


def log_binomials(d: int) -> Floats:
    """log C(d, n) for n = 0..d."""
    return np.array([math.log(c) for c in binomials(d)])


def row(d: int, k: int) -> list[int]:
    """K_k(n) for n = 0..d. Over its first entry, C(d, k), it is theta_k given N = n."""
    values = [0, math.comb(d, k)]
    for n in range(d):
        values.append(((d - 2 * k) * values[-1] - n * values[-2]) // (d - n))
    return values[1:]


def shift(values: Sequence[int], by: int) -> list[int]:
    """The coefficients of P(z + by), from those of P(z)."""
    return _coefficients(fmpz_poly(list(values))(fmpz_poly([by, 1])), len(values))


def transform(values: Sequence[int]) -> list[int]:
    """sum_n values[n] K_k(n) for k = 0..d, by two shifts: (1 - z)/(1 + z) = 2/(1 + z) - 1."""
    doubled = [c << j for j, c in enumerate(shift(values, -1))]
    return shift(doubled[::-1], 1)


def log_spread(log_radii: Floats) -> Floats:
    """The log of how far each p_n moves when each theta_k moves by exp(log_radii[k])."""
    d = len(log_radii) - 1
    sizes = log_radii + log_binomials(d)
    sizes = np.logaddexp(sizes, sizes[::-1])  # |K_k(n)| = |K_(d-k)(n)|
    if d % 2 == 0:
        sizes[d // 2] -= math.log(2)
    slope = d - 2.0 * np.arange(d + 1)
    total = np.full(d + 1, -np.inf)
    before, now, scale = np.zeros(d + 1), np.ones(d + 1), np.zeros(d + 1)
    # The recurrence for K_k(n) / C(d, k) is stable up to k = d/2. It is rescaled at each step.
    for k in range(np.flatnonzero(np.isfinite(sizes[: d // 2 + 1])).max(initial=-1) + 1):
        with np.errstate(divide="ignore"):
            total = np.logaddexp(total, sizes[k] + scale + np.log(np.abs(now)))
        before, now = now, (slope * now - k * before) / (d - k)
        size = np.abs(before) + np.abs(now)
        before, now, scale = before / size, now / size, scale + np.log(size)
    return total + log_binomials(d) - d * math.log(2)


def _coefficients(polynomial: fmpz_poly, length: int) -> list[int]:
    values = [int(c) for c in polynomial.coeffs()]
    return values + [0] * (length - len(values))

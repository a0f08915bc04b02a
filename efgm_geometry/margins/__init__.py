"""Margins for what actuaries have: a loss table, a mass at zero, a deductible and a limit.

Wherever a margin is wanted, a SciPy distribution, an array of observed losses or a constant will
also do. A helper's result has `cdf`, `sf`, `ppf` and `isf` as in SciPy; the rest of it is private.
"""

from .helpers import covered, table, zero_inflated

__all__ = ["covered", "table", "zero_inflated"]

"""One view of SciPy's two kinds of distribution: frozen ones, and the newer objects."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .numbers import Floats


@dataclass(frozen=True)
class Law:
    """A validated univariate SciPy distribution. `mass` is `None` unless it is discrete."""

    label: str
    low: float
    high: float
    cdf: Callable[[Any], Floats]
    sf: Callable[[Any], Floats]
    ppf: Callable[[Any], Floats]
    isf: Callable[[Any], Floats]
    pdf: Callable[[Any], Floats] | None
    mean: Callable[[], Any]
    variance: Callable[[], Any]
    mass: Callable[[Any], Floats] | None
    source: Any


def is_law(x: Any) -> bool:
    """Whether `x` is meant as a SciPy distribution, valid or not."""
    return hasattr(x, "cdf") and (hasattr(x, "ppf") or hasattr(x, "icdf"))


def is_frozen(x: Any) -> bool:
    """Whether `x` is a classic frozen distribution, such as `stats.expon()`."""
    return hasattr(x, "dist") and hasattr(x, "kwds")


def as_law(x: Any, name: str) -> Law:
    """Validate a SciPy distribution; errors call it `name`."""
    if not is_law(x) or not hasattr(x, "support") or "scipy.stats" not in sys.modules:
        raise ValueError(f"{name} must be a univariate SciPy distribution, not {x!r:.80}")
    from scipy import stats

    if isinstance(x, stats.rv_histogram) or hasattr(x, "xk"):
        x = x()  # these are complete without parameters
    if isinstance(x, type | stats.rv_continuous | stats.rv_discrete):
        family = x.__name__ if isinstance(x, type) else x.name
        raise ValueError(
            f"{name} is the unfrozen distribution {family}; "
            f"freeze it by calling it with its parameters, as in {family}(...)"
        )
    if is_frozen(x):
        arguments = [*map(str, x.args), *(f"{key}={value}" for key, value in x.kwds.items())]
        label = f"{x.dist.name}({', '.join(arguments)})"
        mass = x.pmf if isinstance(x.dist, stats.rv_discrete) else None
        methods = (x.cdf, x.sf, x.ppf, x.isf, None if mass else x.pdf, x.mean, x.var)
    else:
        label = " ".join(str(x).split())
        discrete = any(base.__name__ == "DiscreteDistribution" for base in type(x).__mro__)
        mass = x.pmf if discrete else None
        methods = (x.cdf, x.ccdf, x.icdf, x.iccdf, x.pdf, x.mean, x.variance)
    with np.errstate(all="ignore"):
        low, high = x.support()
    if np.ndim(low) or np.ndim(high):
        raise ValueError(f"{name}, {label}, has arrays for parameters; give one law for each risk")
    if np.isnan(low) or np.isnan(high) or low == np.inf or high == -np.inf:
        raise ValueError(f"{name}, {label}, has invalid parameters; see its SciPy documentation")
    return Law(label, float(low), float(high), *methods, mass, x)

"""The maximum-likelihood fit."""

from typing import Any, Literal

from .._core.alerts import AccuracyWarning, ModelWarning, warn
from .._core.progress import Progress
from ..geometry import Polytope
from .model import TOLERANCE, Model
from .observations import Observations
from .result import Fit, fit_model
from .threads import one_thread


def fit(
    data: Any,
    *,
    margins: Any = "ranks",
    family: Any = None,
    method: Literal["newton", "cvxpy", "em"] = "newton",
    within: Polytope | None = None,
    tol: float = TOLERANCE,
    max_iter: int | None = None,
    progress: Progress = None,
) -> Fit:
    """The exchangeable FGM copula of greatest likelihood, with a bound on what it could still gain.

    Missing values are integrated out, which assumes that they are missing at random. Tied values
    take their average rank.

    Args:
        data: An array `(rows, risks)`, a pandas or Polars frame, a mapping of columns, or a table
            from `read_losses`. At most 500 risks, and 10^8 for rows times (risks + 1).
        margins: "ranks"; "uniform", for data already in [0, 1]; or the distribution of each
            column, or one for all. A value at an atom takes the midpoint of its interval.
        family: "beta", "madsen", "gamma" or "independence", to fit only that family.
        method: "newton"; "cvxpy", for Clarabel; or "em", the algorithm of Blier-Wong, Cossette
            and Marceau. The last two are far slower, and serve as checks.
        within: A polytope to which the copula is restricted.
        tol: The gap to reach, in units of log-likelihood.
        max_iter: The most steps to take: by default 200, or 10,000 for EM.
        progress: Whether EM shows a bar; by default, only on a terminal.

    Warns:
        AccuracyWarning: The gap is above `tol`.
        ModelWarning: A test in `diagnostics` failed; there is one warning for each.

    Examples:
        >>> from efgm_geometry import families
        >>> fitted = fit(families.beta(4, 2).sample(20_000, rng=1))
        >>> round(fitted.copula.parameter(2), 1), fitted.gap < 1e-6
        (0.2, True)
    """
    observations = Observations.read(data, margins)
    model = Model.read(len(observations.columns), family, method, within, tol, max_iter)
    with one_thread():
        fitted = fit_model(observations, model, progress)
        failed = fitted.diagnostics.failed
    if not fitted.gap <= model.tol:
        remedy = "raise max_iter or tol" if method == "newton" else "use method='newton'"
        warn(
            f"the fit's log-likelihood may be up to {fitted.gap:.2g} short of the maximum, "
            f"which misses tol={model.tol:g}; {remedy}",
            AccuracyWarning,
        )
    for check in failed:
        warn(check.message, ModelWarning)
    return fitted

"""The command for named margins and partial knowledge."""

from typing import Annotated

from ...geometry import Polytope
from ...risk import Portfolio
from .. import figures
from ..arguments import narrow, read_levels, read_margins, read_numbers, read_range
from ..output import collected, emit_json
from ..terminal import paragraphs, show, table
from . import options as o


def bounds(
    margins: Annotated[
        list[str],
        o.argument("MARGIN", "A scipy.stats distribution; put 10* before it for ten such risks."),
    ],
    spearman_rho: o.Rho = None,
    kendall_tau: o.Tau = None,
    correlation: Annotated[
        o.Text, o.option("--correlation", "RANGE", "The mean pairwise Pearson correlation.")
    ] = None,
    theta: o.Thetas = None,
    level: o.Levels = None,
    retention: o.Retentions = None,
    json: o.Json = False,
) -> None:
    """Bound the risk of a sum with named margins.

    The bounds are over the exchangeable FGM copulas, a family of weak dependence, that agree with
    what is known. A margin may also be table([0, 250], [0.99, 0.01]), zero_inflated(MARGIN, 0.9)
    or covered(MARGIN, deductible=1, limit=5).

    \b
    Example:
      efgm bounds '9*lognorm(1)' 'gamma(2, scale=3)' --spearman-rho 0.05:0.1
    """
    levels, retentions = read_levels(level), read_numbers(retention, "--retention")
    known, remarks = read_range(correlation, "--correlation"), [figures.SCOPE]
    with collected() as warnings:
        portfolio = Portfolio(read_margins(margins))
        whole = Polytope(portfolio.dim)
        start = whole if known is None else portfolio.with_correlation(known)
        region = narrow(start, spearman_rho, kendall_tau, theta)
        if region != whole:
            remarks.append("Independence is shown for comparison, and may lie outside the bounds.")
        if not retentions:
            chosen, reason = figures.default_retention(portfolio)
            retentions, remarks = [chosen], [*remarks, reason]
        found = figures.compute(portfolio, levels, retentions, over=region)
    if json:
        measures = [
            one.json() | {"argmin_pmf": one.bounds.argmin.pmf, "argmax_pmf": one.bounds.argmax.pmf}
            for one in found
        ]
        emit_json({"dim": whole.dim, "warnings": warnings, "notes": remarks, "measures": measures})
    else:
        show(
            paragraphs(f"{whole.dim:,} risks: {', '.join(margins)}.", f"Copulas: {region!r}."),
            paragraphs(*(f"Warning: {warning}" for warning in warnings)),
            *map(table, figures.tables(found)),
            paragraphs(*remarks),
        )

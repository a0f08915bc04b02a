"""Price a stop-loss treaty on four lines of business whose dependence is only partly known.

The figures are invented, in millions a year.
"""

from scipy import stats

import efgm_geometry as eg

book = eg.Portfolio(
    {
        "motor": stats.gamma(25, scale=0.8),
        "property": stats.lognorm(0.6, scale=12),
        "liability": eg.margins.covered(stats.lomax(2.2, scale=9), deductible=1, limit=60),
        "storm": eg.margins.zero_inflated(stats.lognorm(1.0, scale=8), 0.7),
    }
)
treaty = eg.Layer(70, 40)  # pays the year's total above 70, up to 40
independent = book.aggregate(eg.families.independence(4))
print(f"Expected total {independent.mean():.2f}; the treaty covers 40 in excess of 70.")
print(f"Its expected loss under independence: {independent.evaluate(treaty).value:.4f}\n")

# Each thing that the underwriter learns narrows the range of the price.
anything = eg.Polytope(4)
positive = anything.where(above=eg.families.independence(4))
estimated = positive.where(spearman_rho=(0.05, 0.10))
print("Within exchangeable FGM copulas, knowing")
for knowledge, region in [
    ("only the margins", anything),
    ("that the dependence is positive", positive),
    ("that Spearman's rho is 0.05 to 0.10", estimated),
]:
    price = book.bounds(treaty, over=region)
    print(f"  {knowledge:37}{price.lower:.4f} to {price.upper:.4f}")
print(f"The family is weak: perfect dependence would give {book.comonotonic(treaty):.4f}.\n")

capital = eg.TVaR(0.99)
worst = book.bounds(capital, over=estimated)
print(f"The largest TVaR at 99% with that rho is {worst.upper:.2f}. It comes from:")
shares, alone = book.allocate(capital, worst.argmax), book.standalone(capital)
for line, share, own in zip(book.columns, shares, alone):
    print(f"  {line:10}{share:7.2f}, against {own:.2f} alone")

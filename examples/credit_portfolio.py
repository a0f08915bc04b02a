"""Bound the capital for 500 loans when only their default correlation is known.

The loans are invented. Their losses lie on a lattice, so the law of the total is exact.
"""

import efgm_geometry as eg

# The number of loans, the loss on default in thousands, and the chance of default.
grades = {"A": (250, 40, 0.01), "B": (200, 25, 0.03), "C": (50, 10, 0.10)}
loans = {name: eg.margins.table([0, loss], [1 - p, p]) for name, (_, loss, p) in grades.items()}
grade_of = [name for name, (count, _, _) in grades.items() for _ in range(count)]
book = eg.Portfolio([loans[name] for name in grade_of])

independent = book.aggregate(eg.families.independence(book.dim))
print(f"Expected loss {independent.mean():.0f}")

# A default is rare, so the family reaches only small default correlations.
try:
    book.with_correlation(0.05)
except ValueError as refusal:
    print(f"Refused: {refusal}.\n")

known = book.with_correlation(0.005)
print("With a default correlation of 0.5%, within exchangeable FGM copulas:")
for measure in eg.VaR(0.999), eg.TVaR(0.999):
    found, base = book.bounds(measure, over=known), independent.evaluate(measure).value
    print(f"  {measure}: {found.lower:.0f} to {found.upper:.0f} (independent: {base:.0f})")
print(f"Perfect dependence, outside the family: TVaR {book.comonotonic(eg.TVaR(0.999)):.0f}\n")

shares = book.allocate(eg.TVaR(0.999), found.argmax)
for name in grades:
    print(f"One loan of grade {name} takes {shares[grade_of.index(name)]:.2f} of the largest TVaR.")

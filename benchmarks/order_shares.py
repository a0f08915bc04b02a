"""How often `compare` proves an order, proves there is none, or stays undecided.

Run with `python benchmarks/order_shares.py`. It prints the table in docs/order.md.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations

import efgm_geometry as eg

PAIRS = 2_000
SEED = 1


def row(name: str, pairs: Iterable[tuple[eg.EFGM, ...]]) -> str:
    """One line of the table."""
    counts = Counter(eg.compare(a, b).relation for a, b in pairs)
    kinds = (counts["less"] + counts["greater"], counts["incomparable"], counts["undecided"])
    shares = " | ".join(f"{count / counts.total():.1%}" for count in kinds)
    return f"| {name} | {counts.total():,} | {shares} |"


def main() -> None:
    print("| Copulas | Pairs | Ordered | Incomparable | Undecided |")
    print("| --- | ---: | ---: | ---: | ---: |")
    print(row("Extreme points, d = 10", combinations(eg.extreme_points(10), 2)))
    for d in (3, 4, 6, 10, 20):
        draws = eg.Polytope(d).sample(2 * PAIRS, rng=SEED)
        print(row(f"Uniform on T_d, d = {d}", zip(draws[::2], draws[1::2])))


if __name__ == "__main__":
    main()

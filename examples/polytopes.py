"""Draw T_3 and T_4, the polytopes pictured in Blier-Wong, Cossette and Marceau's paper.

Usage: python polytopes.py [OUT.png]
"""

import sys

from matplotlib.figure import Figure

import efgm_geometry as eg

path = sys.argv[1] if len(sys.argv) > 1 else "polytopes.png"
figure = Figure(figsize=(10, 4.6), layout="constrained")
for d, projection in ((3, None), (4, "3d")):
    marks = {
        "END": eg.families.end(d),
        "Independence": eg.families.independence(d),
        "EPD": eg.families.epd(d),
    }
    ax = figure.add_subplot(1, 2, d - 2, projection=projection)
    eg.plot.region(eg.Polytope(d), copulas=marks, ax=ax)
    ax.set_title(f"$T_{d}$, with {len(eg.extreme_points(d))} extreme points")
figure.savefig(path, dpi=100)
print(f"Wrote {path}.")

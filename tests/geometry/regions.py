"""One list of polytopes for the property tests, and vertices from inequalities in theta."""

from fractions import Fraction as F
from importlib import import_module

import cdd

from efgm_geometry import Polytope, extreme_points, families
from tests.oracles import random_copula

REGIONS = {
    "pair": Polytope(2).where(kendall_tau=(None, 0.1)),
    "all": Polytope(6),
    "slice": Polytope(7).where(theta={2: 0.2}),
    "slab": Polytope(6).where(spearman_rho=(0.05, 0.1)),
    "two-fixed": Polytope(8).where(theta={2: 0, 4: 0}),
    "box": Polytope(5).where(theta=dict.fromkeys(range(2, 6), (-0.1, 0.3))),
    "face": Polytope(6).where(theta={6: (1, None)}),
    "pinched": Polytope(5).where(theta={3: (0, None)}).where(theta={3: (None, 0)}),
    "point": Polytope(6).where(theta={2: -0.2}),
    "above": Polytope(6).where(above=families.independence(6)),
    "below": Polytope(6).where(below=families.beta(6, 2), theta={3: (0, None)}),
    "between": Polytope(5).where(above=families.beta(5, 3), below=families.beta(5, 1)),
    "oblique": Polytope(4).constrain([[1, 2, -1], ["1/3", -1, 0], [2, 4, -2]], [0.25, 0.1, 0.5]),
    "hull": Polytope.hull([families.end(4), *(random_copula(4, s) for s in range(9))]),
    "flat-hull": Polytope.hull([families.beta(8, a) for a in (0, 1, 2, 5, 9)] + [families.end(8)]),
    "cut-hull": Polytope.hull(extreme_points(6)[::2]).where(theta={2: (0, 0.4)}),
    "ordered-hull": Polytope.hull(extreme_points(5)[1:]).where(below=families.beta(5, 1)),
}


def thetas(copulas):
    return {copula.exact_theta for copula in copulas}


def vertices_of(A, b, A_eq=(), b_eq=()):
    """The vertices of A theta <= b, A_eq theta = b_eq, from exact cddlib without our adapter."""
    rows = [[F(bound), *(-F(a) for a in row)] for row, bound in zip([*A, *A_eq], [*b, *b_eq])]
    rows += [[-a for a in row] for row in rows[len(b) :]]
    if hasattr(cdd, "matrix_from_array"):
        gmp = import_module("cdd.gmp")
        matrix = gmp.matrix_from_array(rows, rep_type=cdd.RepType.INEQUALITY)
        found = gmp.copy_generators(gmp.polyhedron_from_matrix(matrix)).array
    else:
        matrix = cdd.Matrix(rows, number_type="fraction")
        matrix.rep_type = cdd.RepType.INEQUALITY
        found = cdd.Polyhedron(matrix).get_generators()
    assert all(row[0] == 1 for row in found), "the set is not bounded"
    return {tuple(map(F, row[1:])) for row in found}

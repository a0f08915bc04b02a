"""Regions of copulas: admissibility, extreme points, polytopes and decomposition."""

from .admissibility import Admissibility, check_admissible
from .bounds import Bounds
from .decomposition import Decomposition, decompose
from .extreme import extreme_points
from .facets import Facets, Projection
from .nearest import nearest_admissible
from .polytope import Polytope
from .region import Optimum, Region

__all__ = [
    "Admissibility",
    "Bounds",
    "Decomposition",
    "Facets",
    "Optimum",
    "Polytope",
    "Projection",
    "Region",
    "check_admissible",
    "decompose",
    "extreme_points",
    "nearest_admissible",
]

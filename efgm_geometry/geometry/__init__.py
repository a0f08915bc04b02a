"""Regions of copulas: admissibility, extreme points, polytopes and decomposition."""

from .bounds import Bounds
from .extreme import extreme_points
from .polytope import Polytope
from .region import Region

__all__ = ["Bounds", "Polytope", "Region", "extreme_points"]

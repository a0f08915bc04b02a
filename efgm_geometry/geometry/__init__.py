"""Regions of copulas: admissibility, extreme points, polytopes and decomposition."""

from .bounds import Bounds
from .region import Region

__all__ = ["Bounds", "Region"]

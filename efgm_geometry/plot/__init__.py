"""Pictures of regions, copulas, bounds and fits. Each function takes `ax=` and returns it."""

from .curves import bounds
from .dependence import hasse, pairwise_rho, pmf
from .regions import region

__all__ = ["bounds", "hasse", "pairwise_rho", "pmf", "region"]

"""Inference: a certified fit, its uncertainty, and tests of whether the model suits the data."""

from .bootstrap import Bootstrap
from .confidence import LikelihoodRegion
from .diagnostics import Check, Diagnostics
from .fitting import fit
from .goodness import GoodnessOfFit
from .observations import pseudo_observations
from .ranking import Ranking
from .replication import replicate
from .result import Fit

__all__ = [
    "Bootstrap",
    "Check",
    "Diagnostics",
    "Fit",
    "GoodnessOfFit",
    "LikelihoodRegion",
    "Ranking",
    "fit",
    "pseudo_observations",
    "replicate",
]

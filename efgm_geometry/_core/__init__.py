"""What every layer shares: warnings, coercion of input, results and progress."""

from .alerts import AccuracyWarning, ModelWarning
from .results import Estimate

__all__ = ["AccuracyWarning", "Estimate", "ModelWarning"]

"""The supermodular order of copulas, and expectations of functions with their bounds."""

from . import functions
from .comparison import Comparison, compare, hasse_diagram
from .expectations import expectation, expectation_bounds

__all__ = [
    "Comparison",
    "compare",
    "expectation",
    "expectation_bounds",
    "functions",
    "hasse_diagram",
]

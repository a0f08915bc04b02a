"""Copulas: the exchangeable type, its families, and the general FGM copula."""

from . import families
from .efgm import EFGM
from .fgm import FGM

__all__ = ["EFGM", "FGM", "families"]

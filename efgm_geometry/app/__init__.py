"""For people: the table reader, the analysis, the report and the command line."""

from .reader import LossTable, read_losses

__all__ = ["LossTable", "read_losses"]

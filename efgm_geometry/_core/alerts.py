"""The refusal of a job for its size, and two warnings that point at the user's own line."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class TooLarge(ValueError):
    """The work is past a stated limit. A caller that has a cheaper route may catch it."""


class AccuracyWarning(UserWarning):
    """A result missed its tolerance. The message says what was reached."""


class ModelWarning(UserWarning):
    """The exchangeable FGM family does not suit the data."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first frame outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

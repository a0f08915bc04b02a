"""The working precision of ball arithmetic, which python-flint keeps for the whole process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_lock = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work to `bits`. Threads take turns, or one would lower the precision under another."""
    with _lock, ctx.workprec(bits):
        yield

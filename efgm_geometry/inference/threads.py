"""One BLAS thread for the length of a call.

The matrices of a fit are thin. More threads gain little on them, lose much on a busy machine, and
make the order of a sum, and so its last digits, depend on where it runs.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_limit = ExitStack()
_callers = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last caller to leave restores it."""
    global _callers
    with _lock:
        if not _callers:
            _limit.enter_context(_pools(len(sys.modules)).limit(limits=1, user_api="blas"))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                _limit.close()


@lru_cache(maxsize=1)
def _pools(modules: int) -> Any:
    """The search for libraries takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

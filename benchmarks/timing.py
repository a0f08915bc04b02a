"""Timing side by side."""

import os
import platform
import time
from collections.abc import Callable
from importlib.metadata import version


def race(*runners: Callable[[], object], rounds: int = 5) -> list[float]:
    """The best time of each runner. They take turns, so that all meet the same machine."""
    best = [float("inf")] * len(runners)
    for _ in range(rounds):
        for k, run in enumerate(runners):
            start = time.perf_counter()
            run()
            best[k] = min(best[k], time.perf_counter() - start)
    return best


def describe_machine(*packages: str) -> str:
    """The processor count, Python and the versions of some packages."""
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    cores = f"{os.cpu_count()} {platform.machine()} cores"
    return f"{cores}, Python {platform.python_version()}, {versions}"

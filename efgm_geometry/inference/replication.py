"""Many runs of a random task, with the same results on any number of workers.

Each run has its own stream, spawned from the seed, and one BLAS thread.
"""

from collections.abc import Callable
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from .._core.numbers import as_int, as_rng
from .._core.progress import Progress, track
from .threads import one_thread

T = TypeVar("T")

MAX_RUNS = 10**6
_BATCHES = 40  # for each worker: enough to share the work evenly and to show progress


def replicate(
    task: Callable[[np.random.Generator], T],
    runs: int,
    *,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> list[T]:
    """Run a random task many times through joblib, as in a simulation study.

    Args:
        task: Called with a `numpy.random.Generator` of its own for each run.
        runs: The number of runs, at most a million.
        rng: A seed or a generator. A seed gives the same results whatever `n_jobs` is.
        n_jobs: The number of workers, or -1 for one on each core. By default it is that of the
            `joblib.parallel_config` in force, whose backend may be Dask; outside one, 1.
        progress: Whether to show a bar; by default, only on a terminal. Or a function, called with
            the runs done and their total.

    Examples:
        >>> from efgm_geometry import families, fit
        >>> def estimate(rng):
        ...     return fit(families.beta(2, 2).sample(4000, rng=rng)).copula.parameter(2)
        >>> round(float(np.mean(replicate(estimate, 20, rng=1))), 1)
        0.2
    """
    from joblib import Parallel, delayed, effective_n_jobs

    if not callable(task):
        raise ValueError(f"task must be a function of a random generator, not {task!r:.80}")
    runs = as_int(runs, "runs", 1, MAX_RUNS)
    if n_jobs is not None and (n_jobs := as_int(n_jobs, "n_jobs", -(2**16))) == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for all cores, not 0")
    entropy = as_rng(rng).integers(2**63, size=4).tolist()
    size = max(runs // (_BATCHES * effective_n_jobs(n_jobs)), 1)
    batches = (range(start, min(start + size, runs)) for start in range(0, runs, size))
    results = Parallel(n_jobs, return_as="generator")(
        delayed(_run)(task, entropy, batch) for batch in batches
    )
    return list(track(chain.from_iterable(results), runs, "Replicating", progress))


def _run(task: Callable[[np.random.Generator], T], entropy: list[int], batch: range) -> list[T]:
    seeds = (np.random.SeedSequence(entropy, spawn_key=(run,)) for run in batch)
    with one_thread():
        return [task(np.random.default_rng(seed)) for seed in seeds]

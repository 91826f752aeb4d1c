"""Ways to spread independent pieces of work. Results never depend on which is used."""

import gc
import multiprocessing
import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from stormstock.errors import StormstockError
from stormstock.memory import tune_memory
from stormstock.progress import counted

Item = TypeVar("Item")
Result = TypeVar("Result")
Executor = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Anything that works like `map`, and keeps the order."""

# Fewer items than this are done before other processes could have started.
WORTH_PARALLEL = 150
_BATCH = 50
_THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "POLARS_MAX_THREADS",
)
# Each process holds an ensemble of its own, so memory sets a limit before the cores do.
MOST_PROCESSES = 8
# In a worker, its one copy of the work, so that what it caches lasts from one item to the next.
_KEPT: list[Callable[[Any], Any]] = []


def serial(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, in this process."""
    return map(work, items)


def process_pool(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, with a process for each core."""
    processes = min(os.cpu_count() or 1, len(items), MOST_PROCESSES)
    if processes < 2:
        yield from map(work, items)
        return
    # Spawned, because polars cannot be forked safely.
    context = multiprocessing.get_context("spawn")
    # The work may be far larger than an item, so each process is sent it only once.
    pool = ProcessPoolExecutor(processes, context, _keep, (pickle.dumps(work),))
    with one_thread_each(), pool:
        try:
            yield from pool.map(_do, items)
        except BrokenProcessPool:
            raise StormstockError("A worker process was ended, perhaps for memory.") from None


def _keep(work: bytes) -> None:
    tune_memory()
    _KEPT.append(pickle.loads(work))
    # All that is loaded by now will stay, so the garbage collector need not search it again.
    gc.freeze()


def _do(item: Any) -> Any:
    return _KEPT[0](item)


def for_each(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    executor: Executor,
    what: str,
    effort: float = 1,
) -> list[Result]:
    """Do many pieces of work, showing progress, and spread in batches if that pays.

    `effort` is that of one item, where 1 is about a twentieth of a second.
    """
    if len(items) * effort < WORTH_PARALLEL or len(items) < 2:
        return [work(item) for item in counted(items, what)]
    size = max(int(_BATCH / effort), 1)
    batches = [items[first : first + size] for first in range(0, len(items), size)]
    results = chain.from_iterable(executor(partial(_each, work), batches))
    return list(counted(results, what, len(items)))


def _each(work: Callable[[Item], Result], batch: Sequence[Item]) -> list[Result]:
    return [work(item) for item in batch]


@contextmanager
def one_thread_each() -> Iterator[None]:
    """The workers fill the cores between them. Libraries read these limits as they load."""
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)

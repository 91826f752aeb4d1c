"""Spread work over one of Prefect's task runners, as `[compute]` in the settings asks.

A flow's own task runner is fixed before the flow has read its project, and most runs have
nothing worth spreading. So the runner is started here, when the first work comes.
"""

import logging
import multiprocessing
import os
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.events.worker import EventsWorker
from prefect.futures import PrefectFuture
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from stormstock.errors import StormstockError
from stormstock.inputs.settings import ComputeSettings
from stormstock.memory import tune_memory
from stormstock.parallel import MOST_PROCESSES, Executor, one_thread_each, serial

log = logging.getLogger("stormstock")

Pool = tuple[TaskRunner[Any], int]
"""A started task runner, and how many pieces it works on at once."""

CONNECT_SECONDS = 15
# Enough to keep workers busy behind a slow piece, without every piece in memory at once.
_QUEUED_PER_WORKER = 6


@contextmanager
def executor_for(compute: ComputeSettings, what: str) -> Iterator[Executor]:
    """An executor whose task runs are named `what`-1, `what`-2... Workers end with the block."""
    workers = compute.workers or min(os.cpu_count() or 1, MOST_PROCESSES)
    alone = compute.runner == "single" or (compute.runner == "processes" and workers == 1)
    with ExitStack() as stack:

        @cache
        def pool() -> Pool:
            if compute.runner == "dask":
                return stack.enter_context(_dask(workers, compute.dask_address))
            return stack.enter_context(_processes(workers))

        def executor(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
            if alone or len(items) < 2:
                return serial(work, items)
            return _in_order(pool(), work, items, what)

        yield executor


@task(name="piece-of-work", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def do_piece(name: str, work: bytes, item: bytes) -> bytes:
    """All is pickled, since Prefect and Dask would each walk through every object in it."""
    return pickle.dumps(pickle.loads(work)(pickle.loads(item)))


def _in_order(
    pool: Pool, work: Callable[[Any], Any], items: Sequence[Any], what: str
) -> Iterator[Any]:
    (runner, workers), packed = pool, pickle.dumps(work)
    queued: deque[PrefectFuture[bytes]] = deque()
    for number, item in enumerate(items, start=1):
        piece = {"name": f"{what}-{number}", "work": packed, "item": pickle.dumps(item)}
        with _context_for_workers():
            queued.append(runner.submit(do_piece, piece))
        if len(queued) >= workers * _QUEUED_PER_WORKER:
            yield pickle.loads(queued.popleft().result())
    while queued:
        yield pickle.loads(queued.popleft().result())


@contextmanager
def _context_for_workers() -> Iterator[None]:
    """Prefect sends its settings and the calling task's context along with each piece."""
    with ExitStack() as stack:
        if flow := FlowRunContext.get():
            # With no address in the settings, each worker would start a temporary server.
            stack.enter_context(temporary_settings({PREFECT_API_URL: str(flow.client.api_url)}))
        if caller := TaskRunContext.get():
            stack.enter_context(caller.model_copy(update={"parameters": {}}))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


@contextmanager
def _processes(workers: int) -> Iterator[Pool]:
    log.info("Starting %s worker processes", workers)
    with one_thread_each(), ProcessPoolTaskRunner(workers, initializer=_start_worker) as pool:
        try:
            yield pool, workers
        except BrokenProcessPool:
            # The worker may have died holding this queue's lock, and Python would wait for it for
            # ever at exit.
            if messages := pool._subprocess_message_queue:
                messages.cancel_join_thread()
            raise StormstockError(
                "A worker process was ended, perhaps for memory. Try fewer [compute] workers."
            ) from None


def _start_worker() -> None:
    tune_memory()
    _follow_parent()


def _follow_parent() -> None:
    """A pool's worker would wait for ever on a parent that was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(workers: int, address: str | None) -> Iterator[Pool]:
    try:
        from distributed import KilledWorker
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise StormstockError(
            '[compute] runner = "dask" needs prefect-dask, which is not installed. '
            'Install stormstock with its extra, stormstock[dask], or set runner = "processes".'
        ) from None
    cluster = f"Dask cluster at {address}" if address else "local Dask cluster"
    log.info("Using the %s", cluster)
    runner = DaskTaskRunner(
        address=address,
        cluster_kwargs=None if address else _local_cluster(workers),
        client_kwargs={"timeout": CONNECT_SECONDS},
    )
    with one_thread_each(), runner:
        try:
            client: Any = runner.client
        except (OSError, RuntimeError, ValueError) as error:
            raise StormstockError(
                f"The {cluster} does not answer ({error}). Check the cluster and "
                '[compute] dask_address, or set runner = "processes".'
            ) from None
        if not (threads := sum(client.nthreads().values())):
            log.warning("The %s has no workers yet. Waiting for one.", cluster)
        try:
            yield runner, max(threads, workers)
        except KilledWorker:
            raise StormstockError(f"Workers of the {cluster} died, perhaps for memory.") from None
        except CancelledError:
            raise StormstockError(f"The {cluster} stopped answering.") from None
        finally:
            if not address and client.status == "running":
                client.run(_send_records, on_error="ignore")


def _local_cluster(workers: int) -> dict[str, Any]:
    return {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        # Dask serves its health pages even with no dashboard, so keep them on loopback too.
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        # Dask would pause a worker at its share of memory, and it has nothing it could spill.
        "memory_limit": None,
        "silence_logs": logging.CRITICAL,
    }


def _send_records() -> None:
    """Workers report to Prefect in the background, and a local cluster is about to close."""
    EventsWorker.drain_all()
    APILogWorker.drain_all()

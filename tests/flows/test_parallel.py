import multiprocessing
import os
import socket
import sys
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from operator import call

import psutil
import pytest

from stormstock.errors import InputError, StormstockError
from stormstock.inputs.settings import ComputeSettings, parse_settings
from tasks.parallel import _processes, executor_for


@pytest.mark.parametrize(
    ("compute", "pieces"),
    [({"runner": "single"}, 3), ({"workers": 1}, 3), ({"workers": 2}, 1), ({"runner": "dask"}, 0)],
)
def test_no_worker_starts_without_work_to_share(compute, pieces):
    with executor_for(ComputeSettings(**compute), "piece") as executor:
        assert list(executor(call, [os.getpid] * pieces)) == [os.getpid()] * pieces


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask.task_runners", None)
    with (
        pytest.raises(StormstockError, match=r"stormstock\[dask\]"),
        executor_for(ComputeSettings(runner="dask"), "piece") as executor,
    ):
        executor(abs, [1, 2])


def test_a_cluster_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("tasks.parallel.CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            pytest.raises(StormstockError, match=f"{address} does not answer"),
            executor_for(ComputeSettings(runner="dask", dask_address=address), "piece") as executor,
        ):
            executor(abs, [1, 2])


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_workers_keep_order_pass_on_faults_and_end():
    before = set(multiprocessing.active_children())
    with (
        pytest.raises(StormstockError, match="worker process was ended"),
        executor_for(ComputeSettings(workers=2), "piece") as executor,
    ):
        assert list(executor(abs, range(0, -15, -1))) == list(range(15))
        assert list(executor(os.getenv, ["OPENBLAS_NUM_THREADS"] * 2)) == ["1", "1"]
        with pytest.raises(InputError, match="unknown setting"):
            list(executor(parse_settings, [b"seed = 1", b"sede = 1"]))
        list(executor(call, [partial(os._exit, 1)] * 2))
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_with_no_address_a_dask_cluster_is_started_and_ended():
    with executor_for(ComputeSettings(runner="dask", workers=1), "piece") as executor:
        (worker,) = set(executor(call, [os.getpid] * 2))
    assert worker != os.getpid() and not psutil.pid_exists(worker)


def test_a_worker_that_dies_holding_prefects_queue_does_not_hang_the_exit():
    with pytest.raises(StormstockError, match="was ended"), _processes(2) as (pool, _):
        messages = getattr(pool, "_subprocess_message_queue", None)
        assert messages, "Prefect's pool has no such queue. Mend _processes in tasks/parallel.py."
        raise BrokenProcessPool
    assert messages._joincancelled

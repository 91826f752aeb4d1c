"""Run a command, and find its time and the peak memory of all its processes together."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

SAMPLE_SECONDS = 0.25


class CaseError(Exception):
    """A command failed, or its answer is not what the case needs."""


@dataclass(frozen=True)
class Measurement:
    """`cpu_seconds` are of all the processes together, so other work hardly changes them."""

    seconds: float
    megabytes: float
    output: str
    cpu_seconds: float | None = None


def measure(command: Sequence[str | Path]) -> Measurement:
    """Run the command once, from the benchmarks folder."""
    # A process inherits its parent's record of peak memory, so a small, new parent starts it.
    watched = [sys.executable, "-m", "speed.measure", *command]
    ran = subprocess.run(watched, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    if ran.returncode:
        said = (ran.stderr.strip() or ran.stdout.strip()).splitlines()[-1:]
        raise CaseError(f"exit status {ran.returncode}: {''.join(said)}")
    output, _, figures = ran.stdout.rpartition("\n")
    seconds, megabytes, cpu_seconds = map(float, figures.split())
    return Measurement(seconds, megabytes, output, cpu_seconds)


def _watch(command: list[str]) -> int:
    """Run the command, add its figures to its output, and return its status."""
    began = time.perf_counter()
    pid = os.posix_spawn(command[0], command, os.environ)
    ended, samples = threading.Event(), [0]
    threading.Thread(target=_sample, args=(pid, ended, samples), daemon=True).start()
    _, status, usage = os.wait4(pid, 0)
    seconds = time.perf_counter() - began
    ended.set()
    if not status:
        # Samples can miss a brief peak. The system's own figure cannot, but is for one process.
        largest = usage.ru_maxrss * (1 if psutil.MACOS else 1024)
        megabytes = max(largest, *samples) / 1e6
        print(f"\n{seconds} {megabytes} {usage.ru_utime + usage.ru_stime}", end="")
    return os.waitstatus_to_exitcode(status)


def _sample(pid: int, ended: threading.Event, samples: list[int]) -> None:
    while not ended.wait(SAMPLE_SECONDS):
        with suppress(psutil.Error):  # A process may end while it is being weighed.
            parent = psutil.Process(pid)
            family = (parent, *parent.children(recursive=True))
            samples.append(sum(each.memory_info().rss for each in family))


if __name__ == "__main__":
    sys.exit(_watch(sys.argv[1:]))

"""Time a call when warm. Both environments run this, so it imports nothing of stormstock's."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# Enough to import and compile everything, and too little to keep a slow peer waiting.
WARM_UP_SIZE = 216
MOST_RUNS = 10
ENOUGH_SECONDS = 3


@dataclass(frozen=True)
class Work:
    """The call to time, and how to read numbers to compare from what it returns."""

    call: Callable[[], Any]
    answer: Callable[[Any], list[float]]


def fastest_of(run: Callable[[], float]) -> float:
    """The least of the seconds that `run` returns. Slow work is run only once."""
    times: list[float] = []
    while len(times) < MOST_RUNS and sum(times) < ENOUGH_SECONDS:
        times.append(run())
    return min(times)


def main(*makers: Callable[..., Work]) -> None:
    """For the arguments NAME SIZE [FILE], print the seconds and the answer as a line of JSON."""
    name, size, *files = sys.argv[1:]
    make = {maker.__name__: maker for maker in makers}[name]
    make(min(int(size), WARM_UP_SIZE), *files).call()
    work, answers = make(int(size), *files), []

    def run() -> float:
        began = time.perf_counter()
        result = work.call()
        seconds = time.perf_counter() - began
        answers.append(work.answer(result))
        return seconds

    print("\n" + json.dumps({"seconds": fastest_of(run), "answer": answers[-1]}))

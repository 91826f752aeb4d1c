"""Work a flow's answer out before there is a server to record it, and do no step twice.

A rehearsal calls the flow as a plain function, as far as its answer, and remembers what each step
returned and logged. In the real run that follows, those steps give the same again at no cost, so
the answer that is stored is the very one that was shown.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, TypeVar, cast

from prefect import Flow

from stormstock.results.base import Published
from tasks.logs import to_current_run

log = logging.getLogger("stormstock")
Function = TypeVar("Function", bound=Callable[..., Any])

_rehearsing = ContextVar("rehearsing", default=False)
_done = ContextVar[dict[tuple[str, ...], tuple[Any, list[logging.LogRecord]]] | None](
    "done", default=None
)


class _Ended(BaseException):
    """Leaves the flow's function. It is no fault, so `except Exception` must not catch it."""

    def __init__(self, answer: Published | None) -> None:
        self.answer = answer


@contextmanager
def remembering() -> Iterator[None]:
    """A block for one rehearsal and the run that follows it."""
    token = _done.set({})
    try:
        yield
    finally:
        _done.reset(token)


def rehearse(flow: Flow[..., Any], *args: object, **parameters: object) -> Published | None:
    """The flow's answer, or None if the real run has some of the work still to do."""
    token = _rehearsing.set(True)
    try:
        flow.fn(*args, **parameters)
    except _Ended as ended:
        return ended.answer
    except Exception as error:  # The real run retries the step, and records and reports a failure.
        log.info("A step failed, and the run will try it again: %s", error)
    finally:
        _rehearsing.reset(token)
    return None


def is_rehearsal() -> bool:
    return _rehearsing.get()


def end_rehearsal(answer: Published | None = None) -> None:
    """A rehearsal goes no further than this call. A real run goes on."""
    if is_rehearsal():
        raise _Ended(answer)


def subflow(flow: Flow[..., Any], *args: object, **options: Any) -> Any:
    """Call a flow from another. `options` are Prefect's own, such as `wait_for`."""
    return flow.fn(*args) if is_rehearsal() else flow(*args, **options)


def remembered(name: str, function: Function) -> Function:
    """A step's function. Its calls in one run are told apart by their text arguments alone."""

    # Prefect pickles `call` for workers, so it must not name the context variables itself.
    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return _call_once(name, function, args, kwargs)

    return cast(Function, call)


def _call_once(
    name: str, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Any:
    done = _done.get()
    key = (name, *(each for each in (*args, *kwargs.values()) if isinstance(each, str)))
    if done is not None and key in done:
        result, lines = done[key]
        for line in lines:
            to_current_run(line)
        return result
    if done is None or not is_rehearsal():
        return function(*args, **kwargs)
    logged = SimpleQueue[logging.LogRecord]()
    log.addHandler(listener := QueueHandler(logged))
    try:
        result = function(*args, **kwargs)
    finally:
        log.removeHandler(listener)
    done[key] = result, [logged.get() for _ in range(logged.qsize())]
    return result

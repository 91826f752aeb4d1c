"""How a function becomes a step of a run, and how a step that publishes is tried again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar, cast

from prefect import State, task
from prefect.utilities.annotations import opaque

from stormstock.errors import StormstockError, UnsavedError
from stormstock.files import naming_the_file

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_SECONDS = [2, 10]


def step(
    name: str, **options: Any
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Like Prefect's `task`, for functions whose arguments and results may be large.

    Prefect would search every argument for futures, at 1 ms a product. `opaque` stops that, and
    the UI still draws an edge from the step that returned the argument.
    """
    options = {"name": name, "task_run_name": name, "persist_result": False} | options

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        # Not `naming_the_file` as a decorator, which Dask could not pickle for its workers.
        @wraps(function)
        def work(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            with naming_the_file():
                return function(*args, **kwargs)

        as_task: Callable[..., Any] = task(work, **options)

        @wraps(function)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            named = {key: opaque(value) for key, value in kwargs.items()}
            return cast(Result, as_task(*map(opaque, args), **named))

        return run

    return decorate


def _worth_retrying(task: object, run: object, failure: State[Any]) -> bool:
    """A fault that stormstock can name, such as a full disk, needs the planner."""
    return not isinstance(failure.data, StormstockError)


publishing_step = partial(
    step,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=RETRY_SECONDS,
    retry_condition_fn=_worth_retrying,
)
"""A step that is tried again if it fails, and so must be safe to repeat."""


@contextmanager
def saving(answer: object) -> Iterator[None]:
    """A block that stores and publishes. Its fault carries the answer, for a command to show."""
    try:
        with naming_the_file():
            yield
    except StormstockError as fault:
        raise UnsavedError(str(fault), answer) from None
    except Exception as fault:
        message = f"The answer could not be published: {type(fault).__name__}: {fault}"
        raise UnsavedError(message, answer) from fault

"""Use Prefect's blocks from code that is not asynchronous."""

import inspect
from typing import Any

from prefect.utilities.asyncutils import run_coro_as_sync

from stormstock.errors import InputError, StormstockError


def finished(result: Any) -> Any:
    """A block's method gives its result or a coroutine, by the block and by who calls it."""
    return run_coro_as_sync(result) if inspect.iscoroutine(result) else result


def read_block(name: str) -> str:
    """The value of a Secret block, named like secret/erp-password."""
    from prefect.blocks.system import Secret

    kind, _, own_name = name.partition("/")
    if kind != "secret":
        raise InputError(f"${{{name}}} should name a Secret block, as in ${{secret/erp-password}}")
    try:
        block = finished(Secret.load(own_name))
    except ValueError:
        raise InputError(f"the block {name} is not on this Prefect server") from None
    except Exception as error:  # The server is down, and the run may yet do without it.
        raise StormstockError(f"the block {name} cannot be read ({type(error).__name__})") from None
    return str(block.get())

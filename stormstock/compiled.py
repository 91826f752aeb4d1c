"""Loops that are too slow in Python, and too ragged for NumPy, are compiled by Numba."""

import logging
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

log = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# Sums may be taken in any order, several terms at a time. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "nsz"}, "error_model": "numpy"}


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function of numbers and arrays at its first call, and keep the code on disk.

    It cannot call another compiled function, and its indices are not checked. To debug it as
    Python, set NUMBA_DISABLE_JIT=1.
    """

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return _machine_code(function)(*args, **kwargs)

    return call


@cache
def _machine_code(function: Callable[..., Any]) -> Callable[..., Any]:
    # Imported here, because Numba would slow down every command that has no use for it.
    import numba

    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError as error:
        log.warning("Set NUMBA_CACHE_DIR to a writable folder for a quicker start: %s", error)
        return numba.njit(function, **_OPTIONS)

"""Settings of Python's and the C library's memory management, for processes that are our own."""

import atexit
import gc
from functools import cache

# Python's default is 700.
_OBJECTS_BETWEEN_COLLECTIONS = 10_000
# Just under the 32 MiB beyond which glibc learns nothing from a freed block.
_LARGE_BLOCK_BYTES = 30_000_000


@cache
def tune_memory() -> None:
    """Spend less time on memory. No result changes, and the peak hardly does.

    The library does not call this in its user's process, since it affects all code there.
    """
    # Imports and large projects make millions of lasting objects, which by default are searched
    # for garbage again and again, and once more at exit.
    gc.set_threshold(max(gc.get_threshold()[0], _OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)
    # glibc returns freed memory to the system unless it has seen a larger block freed. Without
    # this, the pages of most of NumPy's temporary arrays would be fetched anew each time.
    bytes(_LARGE_BLOCK_BYTES)

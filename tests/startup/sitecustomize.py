"""Python runs this first in each process that a test starts, since it is on their PYTHONPATH.

Importing Prefect makes millions of objects that last. By default the garbage collector walks them
again and again, and once more at exit, which takes a third of a short process's time.
"""

import atexit
import gc

gc.set_threshold(100_000, 20, 100)
atexit.register(gc.freeze)

"""What each child does first."""

import json
import os
import signal
import sys
import threading
from typing import Any


def options_from_supervisor() -> dict[str, Any]:
    """Read this child's options, and tie its life to the supervisor's.

    Standard input is a pipe from the supervisor, which closes even if that is killed outright.
    """
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def end_with_supervisor() -> None:
        os.read(pipe, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=end_with_supervisor, daemon=True).start()
    return json.loads(sys.argv[1])

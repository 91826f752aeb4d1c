"""A Prefect server on loopback that lasts as long as the command.

Prefect would start one by itself, but only when a flow is called, and after importing the whole
server into the caller too. This one starts while the command works. It ends when its standard
input closes, so not even a command that is killed leaves it behind.
"""

import atexit
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from collections import deque
from pathlib import Path

from cli.prefect_home import explain_failure, require_sound_database
from stormstock.errors import StormstockError

STARTUP_SECONDS = "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"
_STOPPING_SECONDS = 5
_LINES_KEPT = 50
_ERROR_LINE = re.compile(r"[\w.]+(Error|Exception): ")


class TemporaryServer:
    """Starts at once, with the Prefect settings of the environment. `home` is Prefect's."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, home],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,  # A thread that is reading from a buffer can hang Python's exit.
            # Out of Ctrl-C's reach, so that it can still record that the run was stopped.
            start_new_session=True,
        )
        # The server logs its faults as tracebacks, of which only the last line is for the user.
        assert self._process.stderr
        self._log = deque[bytes](maxlen=_LINES_KEPT)
        self._log_reader = threading.Thread(
            target=self._log.extend, args=(self._process.stderr,), daemon=True
        )
        self._log_reader.start()
        atexit.register(self._stop)
        self.api_url = f"http://127.0.0.1:{int(self._next_line())}/api"
        self._ready = False

    def wait(self) -> None:
        """Return once the server answers."""
        self._ready = self._ready or bool(self._next_line())

    def _next_line(self) -> bytes:
        assert self._process.stdout
        seconds = float(os.environ[STARTUP_SECONDS])
        limit = threading.Timer(seconds, self._process.kill)
        limit.start()
        try:
            line = self._process.stdout.readline()
            late = limit.finished.is_set()
        finally:
            limit.cancel()
        if line:
            return line
        explain_failure(self._home)
        cause = f"It took over {seconds:g} s ({STARTUP_SECONDS})." if late else self._last_error()
        raise StormstockError(f"Prefect's temporary server did not start. {cause}")

    def _last_error(self) -> str:
        self._log_reader.join(_STOPPING_SECONDS)
        lines = (line.decode(errors="replace").strip() for line in reversed([*self._log]))
        error = next(filter(_ERROR_LINE.match, lines), "It ended")
        return f"{error.rstrip('.')}. If that lasts, move the folder {self._home} away."

    def _stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(_STOPPING_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _end_with_the_command() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _serve(home: Path) -> None:
    """Print a free port at once, and another line when requests on it are answered."""
    threading.Thread(target=_end_with_the_command, daemon=True).start()
    command = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    listener = socket.create_server(("127.0.0.1", 0))
    # Its connections inherit this. Without it, each reply would wait 40 ms to be sent.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    os.write(command, b"%d\n" % listener.getsockname()[1])
    require_sound_database(home)

    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started and not self.should_exit:
                os.write(command, b"ready\n")

    app = create_app(ephemeral=True, final=True)
    config = uvicorn.Config(app, log_level="error", lifespan="on")
    Server(config).run([listener])


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))

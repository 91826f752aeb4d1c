"""The planner's pages."""

import logging
import socket
import threading
import time
from datetime import datetime
from pathlib import Path

import uvicorn

from cli.serving.addresses import password
from cli.serving.lifeline import options_from_supervisor
from cli.web.app import create_app
from cli.web.desk import Desk
from cli.web.guards import Access
from stormstock.memory import tune_memory

_READ_AHEAD_SECONDS = 10


def keep_reading_ahead(desk: Desk) -> None:
    while True:
        desk.read_ahead()
        time.sleep(_READ_AHEAD_SECONDS)


def main() -> None:
    options = options_from_supervisor()
    tune_memory()
    logging.getLogger("stormstock").addHandler(logging.StreamHandler())
    clock = options["clock"] and datetime.fromisoformat(options["clock"])
    desk = Desk(Path(options["project"]), options["mirror"], options["offline"], clock)
    app = create_app(desk, Access(options["names"], password()))
    threading.Thread(target=keep_reading_ahead, args=(desk,), daemon=True).start()
    config = uvicorn.Config(app, log_level="warning", ws="none", server_header=False)
    uvicorn.Server(config).run([socket.socket(fileno=options["listener"])])


if __name__ == "__main__":
    main()

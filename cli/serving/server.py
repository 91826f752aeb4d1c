"""Prefect's own server and UI, on loopback."""

import runpy
import sys

from cli.serving.lifeline import options_from_supervisor


def main() -> None:
    port = options_from_supervisor()["port"]
    sys.argv = ["prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    runpy.run_module("prefect", run_name="__main__")


if __name__ == "__main__":
    main()

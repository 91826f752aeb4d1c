"""Run a command to its end, and print how many seconds it took to write its first line."""

import os
import subprocess
import sys
import time

if __name__ == "__main__":
    # Whoever runs a benchmark may have a Prefect server of their own, which must be left alone.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    home, *command = sys.argv[1:]
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, cwd=home, env=environment | {"HOME": home}
    ) as process:
        assert process.stdout
        process.stdout.readline()
        print(time.perf_counter() - began)
        process.stdout.read()
    sys.exit(process.returncode)

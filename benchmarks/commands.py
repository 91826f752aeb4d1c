"""Time whole commands on the example, beside Python importing the libraries that they need."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STORMSTOCK = str(Path(sys.executable).with_name("stormstock"))
IMPORTS = [sys.executable, "-c", "import duckdb, highspy, polars, pyomo.core, scipy.special"]


def measure(command: list[str]) -> tuple[float, float]:
    """The seconds and peak megabytes of the fastest of three runs."""
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{' '.join(command)} failed")
        runs.append((time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(runs)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([STORMSTOCK, "init", folder], check=True, capture_output=True)
        peer_seconds, peer_mb = measure(IMPORTS)
        seconds, mb = measure([STORMSTOCK, "plan", "--dry-run", "--project", folder])
    print(f"plan --dry-run: {seconds:.1f} s, {mb:.0f} MB (at most 5 s, 500 MB)")
    print(f"  {seconds / peer_seconds:.1f}× the time and {mb / peer_mb:.1f}× the memory of imports")


if __name__ == "__main__":
    main()

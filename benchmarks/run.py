"""Time stormstock beside its peers and its targets, and print a Markdown table."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from noaa_files import MIRROR, real
from speed import table
from speed.cases import CASES, Case
from speed.jobs import Archives, Job, MissingInputError
from speed.measure import CaseError, Measurement


def run_case(case: Case, scale: int, archives: Archives, done: dict[str, Measurement]) -> bool:
    """Print the case's rows, and add it to `done`. Returns False if it fails or misses."""
    size = case.size

    def run(job: Job) -> Measurement:
        with tempfile.TemporaryDirectory() as folder:
            return job(size, Path(folder), archives)

    try:
        done[case.name] = ours = run(case.job)
        peer = run(case.peer.job) if case.peer else None
        outcome = table.Outcome(case, ours, peer, done.get(case.smaller))
        print(outcome.row(), flush=True)
        if (size := min(case.size * scale, case.largest)) > case.size:
            print(table.scaled_row(case, size, ours, run(case.job)), flush=True)
    except MissingInputError as error:
        print(table.unmeasured_row(case, size, f"skipped: {error}"), flush=True)
        return True
    except CaseError as error:
        print(table.unmeasured_row(case, size, f"FAILED: {error}"), flush=True)
        return False
    return not outcome.missed()


def parse_arguments() -> argparse.Namespace:
    names = [case.name for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Cases: {', '.join(names)}.")
    parser.add_argument("--only", metavar="NAME,NAME", type=lambda text: text.split(","))
    parser.add_argument("--scale", type=int, default=1, help="run again at this times the size")
    parser.add_argument(
        "--mirror", type=Path, default=real(MIRROR), help="NOAA's files, as HOST/PATH"
    )
    parser.add_argument("--hurdat2", type=Path, help="default: the mirror's latest")
    parser.set_defaults(only=names)
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.only) - set(names)):
        parser.error(f"no case is called {', '.join(unknown)}. Choose from {', '.join(names)}.")
    if arguments.scale < 1:
        parser.error("--scale must be at least 1")
    if arguments.hurdat2 and not arguments.hurdat2.is_file():
        parser.error(f"{arguments.hurdat2} is not a file")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    archives = Archives(arguments.mirror and arguments.mirror.resolve(), arguments.hurdat2)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}\n")
    print(table.header(), flush=True)
    done: dict[str, Measurement] = {}
    chosen = [case for case in CASES if case.name in arguments.only]
    failed = [case.name for case in chosen if not run_case(case, arguments.scale, archives, done)]
    if failed:
        raise SystemExit(f"\nFailed or missed a target: {', '.join(failed)}")


if __name__ == "__main__":
    main()

"""How each kind of case is run. A job takes a size, an empty folder and the options."""

import json
import re
import sqlite3
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from noaa_files import ADVISORIES, SETTING, latest_hurdat2, real

from speed import files
from speed.measure import CaseError, Measurement, measure
from speed.ours import ADVISORY
from speed.timing import fastest_of
from stormstock.onboarding.example import write_demo_business

BENCHMARKS = Path(__file__).parents[1]
STORMSTOCK = Path(sys.executable).with_name("stormstock")
PEERS_PYTHON = BENCHMARKS.parent / ".venv-peers/bin/python"
IAN = "al092022"


class MissingInputError(Exception):
    """The case needs a file that this machine lacks."""


@dataclass(frozen=True)
class Archives:
    """NOAA's files, which the repository does not hold."""

    mirror: Path | None
    hurdat2: Path | None


Job = Callable[[int, Path, Archives], Measurement]


def call(name: str, *, peer: bool = False) -> Job:
    """Time a function of speed.ours or speed.peers. The output is its answer, as JSON."""

    def job(size: int, folder: Path, archives: Archives) -> Measurement:
        python, module = (PEERS_PYTHON, "speed.peers") if peer else (sys.executable, "speed.ours")
        if not Path(python).exists():
            raise MissingInputError("the peers are not installed: run `make bench`")
        more = [_hurdat2_file(size, folder, archives)] if name == "hurdat2" else []
        whole = measure([python, "-m", module, name, str(size), *more])
        report = json.loads(whole.output.splitlines()[-1])
        return Measurement(report["seconds"], whole.megabytes, json.dumps(report["answer"]))

    return job


def show_help(size: int, folder: Path, archives: Archives) -> Measurement:
    return _command("--help")


def check_example(copies: int, folder: Path, archives: Archives) -> Measurement:
    files.write_example(folder, copies)
    return _command("check", "--project", folder)


def plan_example(copies: int, folder: Path, archives: Archives) -> Measurement:
    files.write_example(folder, copies)
    return _command("plan", "--dry-run", "--as-of", "2026-04-01", "--project", folder)


def advise_example(copies: int, folder: Path, archives: Archives) -> Measurement:
    files.write_example(folder, copies)
    return _command("advise", ADVISORY, "--dry-run", "--project", folder)


def plan_with_no_server(copies: int, folder: Path, archives: Archives) -> Measurement:
    files.write_example(folder, copies)
    return _until_the_answer(folder, "plan", "--as-of", "2026-04-01")


def advise_with_no_server(copies: int, folder: Path, archives: Archives) -> Measurement:
    files.write_example(folder, copies)
    return _until_the_answer(folder, "advise", ADVISORY)


def _until_the_answer(folder: Path, *arguments: str | Path) -> Measurement:
    """The seconds until the answer is printed, and the memory of the whole recorded run."""
    command = [STORMSTOCK, *arguments, "--offline", "--project", folder]
    whole = measure([sys.executable, "-m", "speed.first_line", folder, *command])
    return Measurement(float(whole.output), whole.megabytes, "")


def plan_products(count: int, folder: Path, archives: Archives) -> Measurement:
    files.write_large_business(folder, count)
    result = _command("plan", "--dry-run", "--json", "--as-of", "2026-03-01", "--project", folder)
    if not json.loads(result.output)["limits"]:
        raise CaseError("the budget did not bind")
    return result


def advise_products(count: int, folder: Path, archives: Archives) -> Measurement:
    files.write_large_business(folder, count)
    result = _command("advise", ADVISORY, "--dry-run", "--json", "--project", folder)
    if all(each["action"] == "none" for each in json.loads(result.output)["advice"]):
        raise CaseError("the storm threatened no product")
    return result


def advise_demo(size: int, folder: Path, archives: Archives) -> Measurement:
    write_demo_business(folder)
    return _advise_on_moves(folder)


def advise_fleet(size: int, folder: Path, archives: Archives) -> Measurement:
    advisory = files.write_hardware_chain(folder)
    result = _command("advise", advisory, "--dry-run", "--json", "--project", folder)
    if not json.loads(result.output)["runs"]:
        raise CaseError("no truck was sent")
    return result


def advise_chain(count: int, folder: Path, archives: Archives) -> Measurement:
    files.write_large_network(folder, count, store_count=25, depot_count=2)
    return _advise_on_moves(folder)


def advise_network(count: int, folder: Path, archives: Archives) -> Measurement:
    files.write_large_network(folder, count)
    return _advise_on_moves(folder)


def _advise_on_moves(folder: Path) -> Measurement:
    """On an advisory of the demo's storm, when it is near enough for stock to move."""
    advisory = ADVISORY.with_name("al902026.fstadv.020.txt")
    result = _command("advise", advisory, "--dry-run", "--json", "--project", folder)
    if not any(each["from"] for each in json.loads(result.output)["shipments"]):
        raise CaseError("no stock was moved")
    return result


def drill_example(copies: int, folder: Path, archives: Archives) -> Measurement:
    files.write_example(folder, copies)
    result = _command("drill", ADVISORY.parent, "--offline", "--json", "--project", folder)
    if not json.loads(result.output)["shipments"]:
        raise CaseError("nothing was ordered")
    return result


def replay_example(copies: int, folder: Path, archives: Archives) -> Measurement:
    files.write_example(folder, copies)
    if not ((storm := real(f"{ADVISORIES}/tcm/{IAN}")) and storm.is_dir()):
        raise MissingInputError(f"needs NHC's advisories of {IAN}: set {SETTING}")
    return measure(
        [STORMSTOCK, "replay", storm, "--mirror", _mirror(archives), "--project", folder]
    )


def backtest_example(first: int) -> Job:
    """From that season to 2025."""

    def job(copies: int, folder: Path, archives: Archives) -> Measurement:
        files.write_example(folder, copies)
        seasons = ("--from", str(first), "--to", "2025")
        return measure(
            [STORMSTOCK, "backtest", *seasons, "--mirror", _mirror(archives), "--project", folder]
        )

    return job


def pull_stock(count: int, folder: Path, archives: Archives) -> Measurement:
    """A pull after the first, with new counts at every site, and one typed by hand to keep."""
    path = files.write_connected_network(folder, count)
    command: list[str | Path] = [STORMSTOCK, "pull", "--json", "--project", folder]
    measure(command)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE stock SET on_hand = on_hand + 1 WHERE rowid > 1")
    header, first, *rest = (stock := folder / "stock.csv").read_text().splitlines()
    stock.write_text("\n".join([header, typed := first + "1", *rest, ""]))
    result = measure(command)
    if stock.read_text().splitlines()[1:] == [typed, *rest] or typed not in stock.read_text():
        raise CaseError("the new counts were not pulled, or the typed one was lost")
    return result


def accept_plan(count: int, folder: Path, archives: Archives) -> Measurement:
    files.write_large_network(folder, count)
    measure([STORMSTOCK, "plan", "--offline", "--project", folder])
    result = measure([STORMSTOCK, "accept", "--json", "--project", folder])
    if not json.loads(result.output)["added"]:
        raise CaseError("nothing was recorded")
    return result


def calibrate_sales(millions: int, folder: Path, archives: Archives) -> Measurement:
    script: list[str | Path] = [
        sys.executable,
        BENCHMARKS / "calibrate_sales.py",
        _mirror(archives),
    ]
    output = measure([*script, "--time", str(millions)]).output
    seconds, megabytes, cpu_seconds = (
        _printed(pattern, output)
        for pattern in (r"sales\.\w+: ([\d.]+) s", r"([\d,]+) MB,", r"([\d.]+) s of CPU")
    )
    return Measurement(seconds, megabytes, "", cpu_seconds)


def poll_to_advice(size: int, folder: Path, archives: Archives) -> Measurement:
    whole = measure([sys.executable, BENCHMARKS / "advice_latency.py"])
    return Measurement(_printed(r"advice: ([\d.]+) s", whole.output), whole.megabytes, "")


def slowest_page(*flags: str) -> Job:
    """`flags` are those of pages.py."""

    def job(products: int, folder: Path, archives: Archives) -> Measurement:
        whole = measure([sys.executable, BENCHMARKS / "pages.py", str(products), *flags])
        return Measurement(_printed(r"products: ([\d.]+) s", whole.output), whole.megabytes, "")

    return job


def _printed(pattern: str, output: str) -> float:
    """A figure from a script that times itself, since most of its run is setting up."""
    if not (found := re.search(pattern, output)):
        raise CaseError(f"the script printed nothing like {pattern}")
    return float(found[1].replace(",", ""))


def _mirror(archives: Archives) -> Path:
    if not (archives.mirror and archives.mirror.is_dir()):
        raise MissingInputError(f"needs NOAA's history: set {SETTING}, or give MIRROR=FOLDER")
    return archives.mirror


def _command(*arguments: str | Path) -> Measurement:
    runs: list[Measurement] = []

    def run() -> float:
        runs.append(measure([STORMSTOCK, *arguments]))
        return runs[-1].seconds

    fastest_of(run)
    return min(runs, key=lambda each: each.seconds)


def _hurdat2_file(copies: int, folder: Path, archives: Archives) -> Path:
    source = archives.hurdat2 or latest_hurdat2(archives.mirror)
    if source is None:
        raise MissingInputError(f"needs HURDAT2: set {SETTING}, or give HURDAT2=FILE")
    files.write_hurdat2(source, target := folder / "hurdat2.txt", copies)
    return target

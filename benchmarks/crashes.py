"""Play real advisories to `stormstock serve`, and kill -9 parts of it at random moments.

Each advisory must end with exactly one stored advice, and no run may be left unfinished. The first
victim, and every tenth, is a monthly plan that is stored but not yet published. Each must end as
one published plan. Then a fictional storm ends, and each of several changes to needs.csv must end
as one stored review, through a kill and an edit of another file.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from fictional_nhc import Nhc
from fictional_noaa import write_mirror
from loopback import serve
from processes import eventually, query
from struck_shop import minutes_from_now, strike
from unattended.served import (
    ADVICE,
    PLAN,
    POLL,
    PRODUCT,
    Served,
    serving,
    stored_advice,
    write_one_product,
)

from stormstock.files import REPORTS
from stormstock.inputs.load import load_project
from stormstock.monitoring.owed import advice_owed
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.storage.unpublished import UNPUBLISHED

KILLS_FOR_AN_ADVISORY, KILLS_FOR_A_PLAN, KILLS_FOR_A_REVIEW = 2, 10, 4
PLAN_SECONDS = 300
# About as long as a poll and its advice take, so that a kill can fall anywhere in them.
LONGEST_WAIT_SECONDS = 12
MOST_POLLS_TO_RECOVER = 15


def kill_at_random(served: Served, part: str, chance: random.Random) -> None:
    eventually(lambda: served.start(POLL))
    time.sleep(wait := chance.uniform(0, LONGEST_WAIT_SECONDS))
    if part == "run" and not served.find(part):
        eventually(lambda: served.start(POLL))
    with suppress(psutil.NoSuchProcess):
        eventually(lambda: served.find(part))[-1].kill()
    print(f"Killed the {part} {wait:.1f} s after asking for a poll", flush=True)


def plan_is_owed(served: Served) -> bool:
    return any((served.project / UNPUBLISHED).glob("*.json"))


def kill_plan(served: Served, earlier: int) -> None:
    """Kill a plan as it begins to write its reports. `serve` starts the first one by itself."""
    if earlier:
        recover(served)
        check_plans(served, earlier)
        shutil.rmtree(served.project / REPORTS)
        served.start(PLAN)
    deadline = time.monotonic() + PLAN_SECONDS
    while not any((served.project / REPORTS).glob("*plan-*")):
        if time.monotonic() > deadline:
            raise SystemExit(f"No plan was stored in {PLAN_SECONDS} s")
        time.sleep(0.01)
    for process in served.find("run"):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    if not plan_is_owed(served):
        raise SystemExit("The plan was published before it could be killed")
    print("Killed a plan that was stored and not published", flush=True)


def check_plans(served: Served, started: int) -> None:
    """Each plan that was started must be stored once, and published to its last artifact."""
    ((stored,),) = query(served.project, "SELECT count(*) FROM plans")
    published = served.artifacts("scenario-tree-chart")
    if stored != started or len(published) < started:
        raise SystemExit(f"Of {started} plans, {stored} are stored and {len(published)} published")


def recover(served: Served) -> int:
    """Stand in for the schedule until nothing is owed. Returns how many polls that took."""
    for polls in range(1, MOST_POLLS_TO_RECOVER + 1):
        eventually(lambda: served.start(POLL))
        # A run that died may look unfinished until a later poll.
        with suppress(AssertionError):
            eventually(lambda: not served.unfinished(), seconds=30)
            if not advice_owed(served.project) and not plan_is_owed(served):
                return polls
    raise SystemExit(f"Not recovered after {MOST_POLLS_TO_RECOVER} polls")


def kill_reviews(served: Served, nhc: Nhc, parts: list[str], chance: random.Random) -> None:
    """Kill one of `parts` in each review of a recovery."""
    project = served.project
    nhc.issue(strike(minutes_from_now()))
    served.poll()
    recover(served)
    site = load_project(project).sites[0].name
    for count, part in enumerate(parts, start=1):
        before = stored_advice(project).total()
        (project / "needs.csv").write_text(f'site,product,quantity\n"{site}",{PRODUCT},{count}00\n')
        kill_at_random(served, part, chance)
        with (project / "delivery.csv").open("a") as file:
            file.write(f"Barge {count},{100 + count},0\n")
        recover(served)
        if (stored := stored_advice(project).total() - before) != 1:
            raise SystemExit(f"Review {count} of the recovery is stored {stored} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="NHC Forecast/Advisories, as .txt files")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.kills < KILLS_FOR_AN_ADVISORY:
        parser.error(f"--kills must be at least {KILLS_FOR_AN_ADVISORY}")
    advisories = sorted(
        map(read_advisory_file, arguments.folder.rglob("*.txt")), key=lambda each: each.issued
    )[: arguments.kills // KILLS_FOR_AN_ADVISORY]
    if not advisories:
        parser.error("there are no advisories to play")
    chance = random.Random(arguments.seed)
    parts = (["run", "runner", "run", "server"] * arguments.kills)[: arguments.kills]
    chance.shuffle(parts)
    in_recovery = parts[::KILLS_FOR_A_REVIEW]
    parts[::KILLS_FOR_A_PLAN] = ["plan"] * len(parts[::KILLS_FOR_A_PLAN])

    began, unissued = time.monotonic(), list(advisories)
    with tempfile.TemporaryDirectory() as scratch:
        project = write_one_product(Path(scratch, "project"))
        nhc = Nhc(write_mirror(Path(scratch, "mirror")))
        with serve(nhc.folder) as site, serving(project, site.url) as served:
            for count, part in enumerate(parts):
                if unissued and count % KILLS_FOR_AN_ADVISORY == 1:
                    nhc.issue(unissued.pop(0).text)
                if part == "plan":
                    kill_plan(served, count // KILLS_FOR_A_PLAN)
                else:
                    kill_at_random(served, part, chance)
            polls = recover(served)
            check_plans(served, parts.count("plan"))
            stored = stored_advice(project)
            kill_reviews(served, nhc, in_recovery, chance)
            ends = Counter(run["state_name"] for run in served.runs(ADVICE))

    print(f"Kills: {dict(Counter(parts))}. Advice runs: {dict(ends)}. Polls to recover: {polls}.")
    if stored != Counter((each.storm, each.number) for each in advisories):
        raise SystemExit(f"Not one advice for each advisory: {stored}")
    seconds = time.monotonic() - began
    print(f"Each of {parts.count('plan')} plans is stored once, and published.")
    print(f"Each of {len(in_recovery)} reviews is stored once, after a further kill.")
    print(f"Each of {len(advisories)} advisories has one stored advice ({seconds:.0f} s).")


if __name__ == "__main__":
    main()

"""Time `stormstock serve` from a poll to published advice, and weigh what idle polls leave."""

import argparse
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from fictional_noaa import write_mirror
from loopback import serve
from processes import eventually
from unattended.served import POLL, Served, serving

from stormstock.files import STATE
from stormstock.onboarding.example import write_example

MOST_SECONDS = 60
IDLE_POLLS = 3
POLLS_IN_TWO_DAYS = 2 * 288
# The server writes events in batches, this far apart at most.
BATCH_SECONDS = 6


def seconds_to_advice(served: Served, nhc: Nhc) -> float:
    nhc.issue(advisory_text("al992031"))
    began = time.monotonic()
    served.start(POLL)
    eventually(lambda: served.artifacts("storm-advice-al992031"))
    return time.monotonic() - began


def bytes_held(project: Path) -> tuple[int, int]:
    """In Prefect's database: its events, which expire, and everything else."""
    time.sleep(BATCH_SECONDS)
    sql = """SELECT sum(pgsize - unused) FROM dbstat JOIN sqlite_master USING (name)
             GROUP BY tbl_name LIKE 'event%' ORDER BY tbl_name LIKE 'event%' DESC"""
    with closing(sqlite3.connect(project / STATE / "prefect/prefect.db")) as database:
        (events,), (rest,) = database.execute(sql)
    return events, rest


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_example(project := Path(scratch, "project"))
        nhc = Nhc(write_mirror(Path(scratch, "mirror")))
        with serve(nhc.folder) as site, serving(project, site.url) as served:
            served.wait_until_idle()
            seconds = seconds_to_advice(served, nhc)
            print(f"Poll to published advice: {seconds:.1f} s (at most {MOST_SECONDS})", flush=True)
            # The first poll stays, for its outlook. From the fourth on, each deletes another.
            served.poll()
            served.poll()
            before = bytes_held(project)
            for _ in range(IDLE_POLLS):
                served.poll()
            after = bytes_held(project)
    events, rest = ((new - old) / IDLE_POLLS for old, new in zip(before, after, strict=True))
    print(f"An idle poll leaves {events / 1e3:.0f} kB of events and {rest / 1e3:.1f} kB besides")
    print(f"  Events are kept for two days: {events * POLLS_IN_TWO_DAYS / 1e6:.0f} MB")
    if seconds > MOST_SECONDS:
        raise SystemExit("Too slow")


if __name__ == "__main__":
    main()

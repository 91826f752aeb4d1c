"""Time the planner's pages for a large business with a plan and a storm, under a real `serve`."""

import argparse
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

import requests

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from fictional_nhc import Nhc
from processes import command
from speed import files
from speed.ours import ADVISORY
from unattended.served import serving

VISITS = 5
# The pages read a new result within ten seconds, which is sooner than anybody follows its message.
READ_AHEAD_SECONDS = 15


def time_pages(address: str, products: int, *, with_storm: bool) -> None:
    """Print the middle time of each page, and then that of recording one supplier's order."""
    plan = requests.get(f"{address}/orders", timeout=300).url
    pages = {
        "today": f"{address}/",
        "orders": plan,
        "an order": _with_an_order_open(plan),
        "reasons": f"{plan}/details",
        "season": f"{plan}/season",
        **{
            name: f"{address}/{name}" for name in ("stock", "stock/counts", "tables/surge", "files")
        },
    }
    if with_storm:
        storm = requests.get(f"{address}/storms/al902026", timeout=300).url
        pages |= {
            "storm": storm,
            "a storm's order": _with_an_order_open(storm),
            "what to expect": f"{storm}/details",
        }
    medians = {}
    for name, page in pages.items():
        times = [_seconds_to_get(page) for _ in range(VISITS)]
        medians[name] = statistics.median(times)
        print(f"{name}: {medians[name]:.3f} s, and {times[0]:.3f} s at the first visit")
    print(f"The slowest page with {products:,} products: {max(medians.values()):.3f} s")

    form = re.search(
        r'<form [^>]*"lines".*?</form>', requests.get(pages["an order"], timeout=60).text, re.S
    )
    assert form, "the plan orders nothing"
    fields = dict(re.findall(r'<input [^>]*?name="([^"]+)"[^>]*? value="([^"]*)"', form[0]))
    began = time.perf_counter()
    requests.post(plan, fields | {"do": "all"}, timeout=600).raise_for_status()
    lines = form[0].count("data-price")
    print(f"Recording an order of {lines:,} lines took {time.perf_counter() - began:.1f} s")


def _with_an_order_open(page: str) -> str:
    keys = re.findall(r'id="(order-\w+)"', requests.get(page, timeout=300).text)
    return f"{page}?open={keys[0]}" if keys else page


def _seconds_to_get(page: str) -> float:
    began = time.perf_counter()
    requests.get(page, timeout=300).raise_for_status()
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("products", type=int)
    parser.add_argument(
        "--by-site",
        action="store_true",
        help="count the stock at each site, and have no storm, whose advice would take far longer",
    )
    arguments = parser.parse_args()
    products, by_site = arguments.products, arguments.by_site
    with tempfile.TemporaryDirectory() as scratch:
        (project := Path(scratch, "project")).mkdir()
        (files.write_large_network if by_site else files.write_large_business)(project, products)
        command("plan", "--offline", "--project", project)
        if not by_site:
            command("advise", ADVISORY, "--offline", "--project", project)
        with serving(project, Nhc(Path(scratch, "mirror")).folder) as served:
            served.wait_until_idle()
            time.sleep(READ_AHEAD_SECONDS)
            time_pages(served.pages, products, with_storm=not by_site)


if __name__ == "__main__":
    main()

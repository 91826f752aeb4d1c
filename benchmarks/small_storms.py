"""How far the advice is above the exact optimum, in the small storms that the tests use."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from small_fleet import SmallFleet
from small_storm import SmallStorm

PACKS = (6, 12, 24)
CASES: dict[str, dict[str, object]] = {
    "Pooled stock": {},
    "A depot and three stores, with packs of 6 to 24": {"by_site": True, "packs": PACKS},
    "Pooled, with those packs and a minimum order": {"packs": PACKS, "minimums": (48, 120)},
    "Pooled, with one order allowed": {"max_orders": 1},
    "Pooled, with two": {"max_orders": 2},
}
FLEET = "One or two trucks, three stores, two products and a supplier's minimum"
# The tests use lower seeds, and the method was worked out on those.
FIRST_SEED = 200


def gap(name: str, seed: int) -> float:
    storm = SmallFleet(seed) if name == FLEET else SmallStorm(seed, **CASES[name])
    return storm.advised() / best - 1 if (best := storm.best()) > 0 else 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", metavar="N", type=int, default=40)
    parser.add_argument("--only", metavar="TEXT", default="", help="the rows that have this text")
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.cases)
    print(f"| {len(seeds)} cases of | On average | At worst |\n| --- | --- | --- |")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name in (each for each in (*CASES, FLEET) if arguments.only in each):
            gaps = list(pool.map(partial(gap, name), seeds))
            print(f"| {name} | {np.mean(gaps):.1%} | {max(gaps):.1%} |", flush=True)


if __name__ == "__main__":
    main()

"""Check, on past advisories, what storm advice must never do.

It must not wait if no review follows, nor give an all-clear to a case with more surge or less stock
than one that got none.
"""

import argparse
import random
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product as combinations
from pathlib import Path

from stormstock.clock import midnight
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product, Site, Surge
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import read_archive
from stormstock.policies.storm.advice import Advice
from stormstock.policies.storm.briefing import briefings_on_past, can_reach
from stormstock.policies.storm.policy import StormPolicy
from stormstock.results.storm import REAL_CHANCE
from stormstock.stock.account import Account
from stormstock.storage import bundle

MEMBERS = 400
# Hours before the wind at which each product is wanted, and for how long.
TIMINGS = {"before": (48, 48), "at": (0, 0), "after": (-24, 96)}
# Stock, and a factor on the surge. The first is the safest.
RISKS = {"base": (3000, 1), "more surge": (3000, 2), "less stock": (1500, 1)}
SURGE = {"near": 300, "ts": 1000, "cat1": 4000}
FAULTS = ("waits with no review to follow", "all-clears at more risk")


def fictional_business() -> Project:
    """A product for each timing and risk, at four places on the coast."""
    products, surge = [], []
    for timing, risk in combinations(TIMINGS, RISKS):
        name, (before, lasts), (stock, factor) = f"{timing}, {risk}", TIMINGS[timing], RISKS[risk]
        water = Product(name, 4, 12, salvage_value=2, on_hand=stock)
        products.append(replace(water, needed_hours_before=before, demand_hours=lasts))
        surge += [Surge(name, "*", wind, factor * n, factor * n / 3) for wind, n in SURGE.items()]
    sites = (
        Site("Galveston", 29.30, -94.80),
        Site("New Orleans", 29.95, -90.07),
        Site("Fort Myers", 26.64, -81.87),
        Site("Wilmington", 34.23, -77.94),
    )
    freight = (Delivery("truck", 36),)
    return Project(Path(), tuple(products), sites, surge=tuple(surge), deliveries=freight)


def pasts_to_check(project: Project, folder: Path) -> Iterator[Sequence[Advisory]]:
    """Each advisory that is a storm's last or could reach a site, after those before it."""
    for storm in read_archive([folder])[0].values():
        for n, advisory in enumerate(storm, 1):
            if advisory.is_last or can_reach(project, advisory):
                yield storm[:n]


def is_all_clear(advice: Advice) -> bool:
    return advice.action == "none" and (advice.chance_of_running_out or 0) < REAL_CHANCE


def check(project: Project, past: Sequence[Advisory]) -> Counter[str]:
    """Count the faults at the last of these advisories, and the chances that there were of them."""
    latest = past[-1]
    dated = tuple(
        replace(each, counted_on=midnight(past[0].issued.date())) for each in project.products
    )
    project = replace(project, products=dated)
    fits = bundle.wind_model(), bundle.intensity_fit()
    briefing = next(briefings_on_past(project, past, *fits, MEMBERS))
    policy = StormPolicy(project)
    account = Account.of(project, latest.issued)
    states = [account.estimator.before_storm(each, account.counts(each)) for each in dated]
    found = policy.advise(briefing, states).products
    advice = {product.name: each for product, each in zip(dated, found, strict=True)}

    counts = Counter({"advisories": 1, "last advisories": int(latest.is_last)})
    if latest.is_last:
        counts["orders on a last advisory"] += sum(a.action == "order" for a in advice.values())
    if not briefing.is_open:
        counts[FAULTS[0]] += sum(a.action == "wait" for a in advice.values())
    for timing in TIMINGS:
        base, *riskier = (is_all_clear(advice[f"{timing}, {risk}"]) for risk in RISKS)
        if not base:
            counts["pairs with no all-clear at less risk"] += len(riskier)
            counts[FAULTS[1]] += sum(riskier)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("advisories", type=Path, help="a folder of Forecast/Advisories")
    parser.add_argument("--sample", metavar="N", type=int, help="check only so many, at random")
    arguments = parser.parse_args()
    project, totals = fictional_business(), Counter[str]()
    pasts = list(pasts_to_check(project, arguments.advisories))
    if arguments.sample:
        pasts = random.Random(0).sample(pasts, min(arguments.sample, len(pasts)))
    for past in pasts:
        counts = check(project, past)
        totals.update(counts)
        for fault in filter(counts.get, FAULTS):
            print(f"{past[-1].storm} advisory {past[-1].number}: {fault}", flush=True)
    for name, count in totals.items():
        print(f"{count:6,} {name}")
    return int(any(totals[fault] for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())

"""The replay score of every rule, averaged over the products of several businesses."""

import argparse
import logging
import time
from collections import Counter, defaultdict
from pathlib import Path

from noaa_files import ADVISORIES, MIRROR, SETTING, latest_hurdat2, real

from stormstock import read_hurdat2
from stormstock.describe.replay import product_relief, product_scores
from stormstock.errors import InputError, StormstockError
from stormstock.evaluation.replay import StormReplay
from stormstock.evaluation.scores import Scores, score
from stormstock.inputs.load import load_project
from stormstock.inventory.policy import Run
from stormstock.jobs.replay import assessable, past_storms, replay_storms
from stormstock.noaa.advisory_files import read_archive
from stormstock.policies.storm.briefing import MEMBERS
from stormstock.reports.evaluation.replay import summary


def project_folders(businesses: list[Path]) -> list[Path]:
    return sorted({file.parent for folder in businesses for file in folder.rglob("products.*")})


def replay_businesses(arguments: argparse.Namespace) -> dict[str, list[StormReplay]]:
    """Each business's replays, of the same storms in the same order."""
    folders = project_folders(arguments.businesses)
    if not folders:
        raise InputError(f"There is no project in {', '.join(map(str, arguments.businesses))}.")
    archive, alerts = read_archive([arguments.advisories])
    seasons = range(arguments.first, arguments.last + 1)
    archive = {storm: texts for storm, texts in archive.items() if int(storm[-4:]) in seasons}
    if not archive:
        raise InputError(f"There is no advisory from {arguments.first} to {arguments.last}.")
    fixes, replays = read_hurdat2(arguments.hurdat2), {}
    for folder in folders:
        logging.info("%s", folder.name)
        project, left_out = assessable(load_project(folder))
        storms, unrecorded = past_storms(project, archive, fixes, arguments.members)
        replays[folder.name] = replay_storms(storms)
        alerts += left_out + unrecorded
    for alert in dict.fromkeys(alerts):
        logging.warning("%s", alert.message)
    return replays


def joint_scores(*businesses: list[StormReplay]) -> Scores | None:
    """A storm is resampled with all the businesses at once, since it can hit several."""
    costs = [
        [product.costs for replay in storm for product in replay.products]
        for storm in zip(*businesses, strict=True)
    ]
    # Pooled stock and stock by site each have some rules of their own.
    shared = [rule for rule in costs[0][0] if all(rule in each for each in costs[0])]
    return score([[{rule: each[rule] for rule in shared} for each in storm] for storm in costs])


def print_table(scores: Scores, replays: dict[str, list[StormReplay]]) -> None:
    apart = [joint_scores(business) for business in replays.values()]
    print(f"| Rule | Score | 90% interval | {' | '.join(replays)} |")
    print("| --- " * (3 + len(replays)) + "|")
    for rule, value in scores.by_rule.items():
        interval = " to ".join(f"{end:.2f}" for end in scores.intervals[rule] or ())
        parts = " | ".join(f"{each.by_rule[rule]:.3f}" if each else "" for each in apart)
        print(f"| `{rule}` | {value:.3f} | {interval} | {parts} |")


def print_products(scores: Scores, replays: dict[str, list[StormReplay]]) -> None:
    rules = ("stormstock", scores.best_fixed)
    print(f"\n| Business | Product | {' | '.join(rules)} |\n| --- | --- | --- | --- |")
    for business, storms in replays.items():
        for product, by_rule in product_scores(storms).items():
            cells = " | ".join(f"{by_rule[rule]:.3f}" if by_rule else "" for rule in rules)
            print(f"| {business} | {product} | {cells} |")


def print_runs(businesses: list[Path], replays: dict[str, list[StormReplay]]) -> None:
    """For a business with a fleet: how many runs each rule sent, and how full they were."""
    for folder in project_folders(businesses):
        project, loads = load_project(folder), defaultdict[str, Counter[Run]](Counter)
        space = {product.name: product.space for product in project.products}
        for product in (each for storm in replays[folder.name] for each in storm.products):
            for rule, shipments in product.shipments.items():
                for each in shipments:
                    if each.run:
                        loads[rule].update({each.run: each.quantity * space[product.product]})
        if loads:
            print(f"\n| Rule, for {folder.name} | Runs | How full |\n| --- | --- | --- |")
        for rule, runs in loads.items():
            full = runs.total() / len(runs) / project.settings.trucks.space
            print(f"| `{rule}` | {len(runs):,} | {full:.0%} |")


def print_relief(businesses: list[Path], replays: dict[str, list[StormReplay]]) -> None:
    """Savings are shares of the most that a unit can save: its shortage cost less its price."""
    print("\n| Business | Product | Share: plan | replay | Saving: plan | replay |")
    print("| --- " * 6 + "|")
    for folder in project_folders(businesses):
        project, _ = assessable(load_project(folder))
        reliefs = product_relief(project, replays[folder.name])
        for product, each in zip(project.products, reliefs.values(), strict=True):
            most = product.shortage_cost - product.unit_cost
            if each.share is not None and each.saving is not None and most > 0:
                row = each.planned_share, each.share, each.planned_saving / most, each.saving / most
                print(f"| {folder.name} | {product.name} | {' | '.join(f'{x:.2f}' for x in row)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("businesses", type=Path, nargs="+", help="project folders; only read")
    parser.add_argument("--advisories", type=Path, default=real(f"{ADVISORIES}/tcm"))
    parser.add_argument("--hurdat2", type=Path, default=latest_hurdat2(real(MIRROR)))
    parser.add_argument("--from", dest="first", metavar="YEAR", type=int, default=2017)
    parser.add_argument("--to", dest="last", metavar="YEAR", type=int, default=2025)
    parser.add_argument("--members", metavar="N", type=int, default=MEMBERS)
    arguments = parser.parse_args()
    if not (arguments.advisories and arguments.hurdat2):
        parser.error(f"give --advisories and --hurdat2, or set {SETTING} to a folder with both")
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    began = time.monotonic()
    try:
        replays = replay_businesses(arguments)
    except (StormstockError, OSError) as error:
        parser.error(str(error))
    storms = next(iter(replays.values()))
    print(
        f"{len(storms)} storms, {sum(len(storm.moments) for storm in storms):,} advisories, "
        f"{arguments.members:,} members, {time.monotonic() - began:.0f} s\n"
    )
    if scores := joint_scores(*replays.values()):
        print_table(scores, replays)
        print_products(scores, replays)
        print_runs(arguments.businesses, replays)
        print_relief(arguments.businesses, replays)
    print(f"\n{summary(scores)}")


if __name__ == "__main__":
    main()

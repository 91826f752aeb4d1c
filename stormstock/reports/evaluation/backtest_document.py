"""A backtest in plain JSON types: what `backtest --json` prints."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stormstock.arrays import Floats
from stormstock.evaluation.backtest import TITLES, Result, SeasonResult
from stormstock.inputs.project import Project
from stormstock.policies.rules import HINDSIGHT, PLANNER
from stormstock.reports.provenance import provenance

RESAMPLES = 2000
NOTES = (
    "Demand here is surge.csv and surge_per_landfall applied to real storms, with ordinary trade "
    "drawn at random. It is not recorded sales.",
    "The relief from orders placed during a storm is assumed ([plan] storm_order_relief), for "
    "products that have freight in delivery.csv.",
    "Each season starts from on_hand on December 1, at today's prices, and what is left in "
    "November earns its salvage value. The simple rules ignore min_fill_rate.",
    "The storm records are today's, which include revisions made since those seasons.",
)


def backtest_document(
    project: Project, seasons: Sequence[SeasonResult], files: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """Totals are over the seasons, and intervals hold 90% of resamples of the seasons."""
    costs = {rule: np.array([each.policies[rule].cost for each in seasons]) for rule in TITLES}
    rps, climatology = np.array([(each.rps, each.climatology_rps) for each in seasons]).T
    skill = _below(rps, climatology)
    simple = [rule for rule in TITLES if rule not in (PLANNER, HINDSIGHT)]
    savings = {rule: _below(costs[PLANNER], costs[rule]) for rule in simple}
    rival = min(simple, key=lambda rule: costs[rule].sum())
    return {
        "first": seasons[0].season,
        "last": seasons[-1].season,
        "warnings": list(project.warnings),
        "notes": list(NOTES),
        "summary": _summary(rival, savings[rival]),
        "forecast": {
            "rps": round(float(rps.mean()), 5),
            "climatology_rps": round(float(climatology.mean()), 5),
            "skill": skill["share"],
            "skill_interval": skill["interval"],
        },
        "rules": dict(TITLES),
        "costs": {rule: round(float(each.sum()), 2) for rule, each in costs.items()},
        "savings": savings,
        "fill_rates": {rule: _fill_rate(*(s.policies[rule] for s in seasons)) for rule in TITLES},
        "seasons": [_season(each) for each in seasons],
        **provenance(project, files),
    }


def _below(ours: Floats, theirs: Floats) -> dict[str, Any]:
    """The share by which one total is below another. One season gives no interval."""
    draws = np.random.default_rng(0).integers(len(ours), size=(RESAMPLES, len(ours)))

    def share(ours: Floats, theirs: Floats) -> Floats:
        return (theirs - ours).sum(axis=-1) / np.maximum(np.abs(theirs.sum(axis=-1)), 1e-9)

    interval = np.quantile(share(ours[draws], theirs[draws]), [0.05, 0.95]).round(4).tolist()
    return {
        "share": round(float(share(ours, theirs)), 4),
        "interval": interval if len(ours) > 1 else None,
    }


def _fill_rate(*results: Result) -> float:
    wanted = sum(result.wanted for result in results)
    return round(1 - sum(result.short for result in results) / wanted, 4) if wanted else 1.0


def _season(season: SeasonResult) -> dict[str, Any]:
    results = season.policies.items()
    return {
        "season": season.season,
        "landfalls": season.landfalls,
        "expected_landfalls": round(season.expected_landfalls, 3),
        "rps": round(season.rps, 5),
        "climatology_rps": round(season.climatology_rps, 5),
        "costs": {rule: round(result.cost, 2) for rule, result in results},
        "fill_rates": {rule: _fill_rate(result) for rule, result in results},
        "leftovers": {rule: round(result.leftovers, 2) for rule, result in results},
    }


def _summary(rival: str, saving: dict[str, Any]) -> str:
    def words(share: float) -> str:
        return f"{abs(share):.1%} {'less' if share >= 0 else 'more'}"

    sentence = (
        f'stormstock cost {words(saving["share"])} than the best simple rule, "{TITLES[rival]}".'
    )
    if not saving["interval"]:
        return sentence
    low, high = saving["interval"]
    return f"{sentence} Resampling the seasons gives {words(low)} to {words(high)}, at 90%."

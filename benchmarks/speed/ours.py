"""stormstock's side of each timed call. It imports lazily, so a case weighs only what it uses."""

from pathlib import Path

import stormstock
from speed import inputs
from speed.timing import Work, main

ADVISORY = Path(__file__).parents[2] / "data/demo/al902026.fstadv.005.txt"


def forward(size: int) -> Work:
    values, chances = inputs.scenarios(size)
    return Work(
        lambda: stormstock.reduce_scenarios(values, chances, inputs.FORWARD_KEEP),
        lambda best: [*values[best.kept].ravel().tolist(), *best.probabilities.tolist()],
    )


def backward(size: int) -> Work:
    values, chances = inputs.scenarios(size)
    return Work(
        lambda: stormstock.reduce_scenarios(values, chances, inputs.BACKWARD_KEEP, "backward"),
        lambda best: [*best.kept.tolist(), best.distance],
    )


def solve(size: int) -> Work:
    periods = inputs.periods(size)
    costs = inputs.PRICES, inputs.HOLDING, inputs.SHORTAGE
    return Work(
        lambda: stormstock.solve_orders(stormstock.ScenarioTree.independent(periods), *costs),
        lambda best: [best.first_order, best.expected_cost],
    )


def hurdat2(_: int, file: str) -> Work:
    return Work(
        lambda: stormstock.read_hurdat2(file),
        lambda fixes: [
            fixes["storm"].n_unique(),
            fixes.height,
            *(fixes[name].sum() for name in ("lat", "lon", "wind_kt", "pressure_mb")),
        ],
    )


def winds(size: int) -> Work:
    advisory = stormstock.read_advisory(ADVISORY.read_text())
    lat, lon = inputs.coastal_sites(size)
    return Work(
        lambda: stormstock.wind_probabilities(advisory, lat, lon, members=1000),
        lambda chances: [chances["p34"].sum()],
    )


if __name__ == "__main__":
    main(forward, backward, solve, hurdat2, winds)

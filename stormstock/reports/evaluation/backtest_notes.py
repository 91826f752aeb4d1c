"""What a backtest assumes, in words."""

_DEMAND = (
    "Demand here is surge.csv and surge_per_landfall applied to real storms, with ordinary trade "
    "drawn at random. It is not recorded sales."
)
_RELIEF_ASSUMED = (
    "The relief from orders placed during a storm is assumed, as in the plan, for products that "
    "have freight in delivery.csv. Give --advisories to play those orders out."
)
_PLAYED_OUT = (
    "Storm orders are played out on each advisory, and no rule sees a storm's sales while it "
    "lasts. A storm with no advisories is met from stock alone, as is surge_per_landfall.",
    "The simple rules reorder what storms take, up to the share of their reserve that the rest of "
    "a usual season calls for.",
)
_BY_SITE = (
    "Between storms the depots restock the stores at no cost: to the plan's targets for "
    "stormstock, and to the counts in stock.csv for the simple rules."
)
_START = (
    "Each season starts from on_hand on December 1, at today's prices, and what is left in "
    "November is valued as in the plan. The simple rules' reserves ignore min_fill_rate."
)
_RECORDS = "The storm records are today's, which include revisions made since those seasons."


def notes(*, played_out: bool, by_site: bool) -> tuple[str, ...]:
    storms = (*_PLAYED_OUT, *[_BY_SITE] * by_site) if played_out else (_RELIEF_ASSUMED,)
    return (_DEMAND, *storms, _START, _RECORDS)

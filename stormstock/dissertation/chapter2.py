"""Chapter 2: the order for a storm that may or may not become extreme."""

from collections.abc import Iterator

from scipy.stats import gumbel_r, norm

from stormstock.policies.storm.mixture import mixture_order
from stormstock.results.evaluation import Figure

PRICE, HOLDING, SHORTAGE = 20.0, 15.0, 100.0
NOTES = {
    0: "Table 2.1's 39.13 is impossible, far below this least order",
    0.16: "the prior; Table 2.1 rests on unpublished random draws",
}


def figures() -> Iterator[Figure]:
    demands = [norm(98, 15), gumbel_r(153, 16)]
    for chance in (0, 0.16, 0.5, 1):
        order = mixture_order([1 - chance, chance], demands, PRICE, HOLDING, SHORTAGE)
        yield Figure(f"2.19 at p = {chance}: order", None, order.quantity, NOTES.get(chance, ""))

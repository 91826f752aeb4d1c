"""A policy is followed through storms that played no part in making it."""

from dataclasses import replace

import numpy as np
import pytest
from fictional_advisories import advisory_text

from stormstock import read_advisory
from stormstock.demand.storm import StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.ensemble import simulate
from stormstock.hazard.wind.field import footprint
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product, Site, Surge
from stormstock.policies.storm.advice import advise
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.induction import arrival_hours, solve_policy
from stormstock.policies.storm.rollout import roll_out
from stormstock.policies.storm.shortfall import shortfall_of
from stormstock.policies.storm.threat import (
    HORIZON_HOURS,
    MEMBERS,
    features_to_come,
    simulate_at,
    threat_from,
)
from stormstock.storage.bundle import wind_model

TRACK = [(h, 17 + h / 9, round(-82 - h / 22, 1), 95) for h in (0, 9, 18, 36, 45, 72, 90, 117)]
ADVISORY = read_advisory(advisory_text(track=TRACK))
SITES = [Site(f"store {n}", 30.2, -91 + n) for n in range(8)]
SURGE = SurgeTable.of([Surge("p", "*", "ts", 30, 10), Surge("p", "*", "cat1", 200, 60)], SITES)
SHOP = Project(None, (), SITES)
FREIGHT = (Delivery("slow", 72, 0), Delivery("quick", 48, 0.2), Delivery("air", 24, 0.6))


@pytest.fixture(scope="module")
def threats():
    """An outlook is a box in the space of signs, and a fresh storm gets the one that it is in."""
    threat = threat_from(
        simulate_at(ADVISORY, SHOP, wind_model(), MEMBERS, 0), SHOP, ADVISORY, None, 0
    )
    seen = simulate(ADVISORY, wind_model(), MEMBERS, HORIZON_HOURS)
    fresh = simulate(ADVISORY, wind_model(), 10_000, HORIZON_HOURS, seed=7)
    features = (features_to_come(ensemble, threat.hits) for ensemble in (seen, fresh))
    outlooks = [np.zeros(10_000, dtype=int)]
    for outlook, old, new in zip(threat.outlooks[1:], *features, strict=True):
        boxes = [old[outlook == i] for i in range(outlook.max() + 1)]
        outside = [np.abs(new - new.clip(box.min(0), box.max(0))) for box in boxes]
        outlooks.append((outside / (old.std(axis=0) + 1e-9)).sum(axis=2).argmin(axis=0))
    winds = Hits.of(footprint(fresh.tracks, *coordinates(SITES)))
    hits = StormDraws.of_hits(winds, SHOP, 0, np.random.default_rng(7))
    return threat, replace(threat, hits=hits, outlooks=np.array(outlooks))


@pytest.mark.parametrize("orders_left", [1, None])
@pytest.mark.parametrize(("shortage_cost", "salvage"), [(20, 6), (30, 3), (60, 0)])
def test_the_policy_keeps_its_promise_and_beats_any_fixed_time(
    threats, shortage_cost, salvage, orders_left
):
    seen, fresh = threats
    case = Case(Product("p", 10, shortage_cost, 0, salvage), SURGE, FREIGHT, ADVISORY.issued)
    case = replace(case, orders_left=orders_left)
    arrivals = arrival_hours(case, seen)
    old, new = (shortfall_of(case, threat.hits, arrivals.ravel()) for threat in threats)
    advice = advise(case, seen)
    units, freight = advice.quantity, advice.delivery or FREIGHT[0]
    then = replace(case, orders_left=0) if units and orders_left else case
    policy = solve_policy(then, seen, old.after(units, freight.lead_time_hours))
    rest = new.after(units, freight.lead_time_hours)
    never = shortage_cost * new.short - salvage * new.left
    paid = never - (shortage_cost - salvage) * (new.short - rest.short)
    paid += (case.unit_cost(freight) - salvage) * units - roll_out(then, fresh, rest, policy).saving
    assert paid.mean() <= 1.05 * (advice.cost_now if units else advice.cost_waiting)

    for k, choice in np.ndindex(arrivals.shape):
        price, place = case.unit_cost(FREIGHT[choice]), old.place(arrivals[k, choice])
        fractile = (shortage_cost - price) / (shortage_cost - salvage)
        groups = range(seen.outlooks[k].max() + 1)
        units = [np.quantile(old.reachable[place, seen.outlooks[k] == i], fractile) for i in groups]
        units = np.array(units)[fresh.outlooks[k]]
        sold = np.minimum(units, new.reachable[place])
        excess = paid - (never - (shortage_cost - salvage) * sold + (price - salvage) * units)
        # The quantities have a sampling error of their own.
        assert excess.mean() <= 2 * excess.std() / len(excess) ** 0.5 + paid.mean() / 1000, (
            k,
            choice,
        )

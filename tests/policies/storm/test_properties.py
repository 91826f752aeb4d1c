"""A sample of what benchmarks/storm_properties.py checks on every past advisory."""

import random
from collections import Counter

import pytest
from fictional_advisories import advisory_text
from storm_properties import FAULTS, check, fictional_business, pasts_to_check

from stormstock import read_advisory


@pytest.mark.parametrize("lon", [-90, -92, -94])
def test_more_risk_brings_no_all_clear_in_a_fictional_storm(lon):
    track = [(h, 24 + h / 6, lon, 90) for h in (0, 12, 24, 48)]
    counts = check(fictional_business(), [read_advisory(advisory_text(track=track))])
    assert counts["pairs with no all-clear at less risk"] and not counts[FAULTS[1]]


@pytest.mark.slow
def test_a_sample_of_real_advisories(real_advisories):
    project, totals, rng = fictional_business(), Counter(), random.Random(0)
    for storm in ("al092021", "al092022", "al062018"):
        *pasts, whole = pasts_to_check(project, real_advisories / "tcm" / storm)
        for past in (*rng.sample(pasts, 3), whole):
            totals.update(check(project, past))
    assert totals["last advisories"] and totals["pairs with no all-clear at less risk"]
    assert not any(totals[fault] for fault in FAULTS)

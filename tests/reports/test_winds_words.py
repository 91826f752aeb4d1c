from dataclasses import replace

import polars as pl
import pytest
from fictional_advisories import advisory_text

from stormstock import load_project, read_advisory
from stormstock.describe.advice import winds_result
from stormstock.inputs.records import Site
from stormstock.reports.storm.winds_words import percent


def test_hours_after_issue_become_times(example):
    chances = pl.DataFrame(
        {
            "p34": [0.5, 0.0],
            "p50": [0.25, 0.0],
            "p64": [0.125, 0.0],
            "earliest_hours": [8.5, None],
            "likely_hours": [33.0, None],
            "likely_peak_kt": [70.4, None],
        }
    )
    sites = [Site("Near", 28, -85), Site("Far", 44, -68)]
    project = replace(load_project(example), sites=sites)
    document = winds_result(project, read_advisory(advisory_text()), chances, 0.3).to_json()
    near, far = document["sites"]
    assert document["issued"] == "2031-09-15T15:00:00Z"
    assert near == {
        "site": "Near",
        "lat": 28,
        "lon": -85,
        "p34": 0.5,
        "p50": 0.25,
        "p64": 0.125,
        "earliest_arrival": "2031-09-15T23:30:00Z",
        "likely_arrival": "2031-09-17T00:00:00Z",
        "likely_peak_kt": 70,
        "closed_from": None,
        "closed_until": None,
        "closure_known": False,
        "last_truck": None,
        "last_truck_from": None,
        "held_until": None,
        "held_from": None,
    }
    assert far["earliest_arrival"] is far["likely_arrival"] is far["likely_peak_kt"] is None


@pytest.mark.parametrize(
    ("chance", "text"),
    [(0, "<1%"), (0.009, "<1%"), (0.01, "1%"), (0.456, "46%"), (0.99, "99%"), (1, ">99%")],
)
def test_no_chance_is_shown_as_certain(chance, text):
    assert percent(chance) == text

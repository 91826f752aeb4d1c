"""When the planner acts, and when to ask again."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest
from random_business import ADVISORIES, HOUR

from stormstock.inputs.project import Project
from stormstock.inputs.settings import Settings
from stormstock.policies.storm.calendar import Calendar

TWICE = ["06:00", "14:00"]


def calendar(times, issued, later=0, day=(9, 20), **kind):
    """For an advisory at an hour in UTC, in New York, asked so many hours `later`."""
    settings = Settings(timezone="America/New_York", storm={"decision_times": times})
    advisory = replace(ADVISORIES[0], issued=datetime(2031, *day, issued, tzinfo=UTC), **kind)
    project = Project(None, (), settings=settings)
    found = Calendar.of(project, advisory, advisory.issued + later * HOUR)
    return found.decisions[:3].tolist(), found.next_review, found.decides_now, found.in_recovery


@pytest.mark.parametrize(
    ("asked", "kind", "expected"),
    [
        (([], 9), {}, ([0, 6, 12], 6, True, False)),
        (([], 9, 2), {}, ([0, 4, 10], 4, True, False)),
        ((TWICE, 9), {}, ([1, 9, 25], 6, True, False)),
        ((TWICE, 3), {}, ([7, 15, 31], 6, False, False)),
        # The regular advisory at 09:00 UTC comes before the decision.
        ((TWICE, 6), {"is_special": True}, ([4, 12, 28], 3, False, False)),
        (([], 21), {"is_last": True}, ([0, 14, 38], 14, True, True)),
        ((TWICE, 9), {"is_last": True}, ([1, 9, 25], 9, True, True)),
        ((TWICE, 21), {"is_last": True}, ([13, 21, 37], 13, False, True)),
        ((TWICE, 21, 13), {}, ([0, 8, 24], 8, True, True)),
        # The clocks go back in the night.
        ((TWICE, 21, 0, (11, 1)), {}, ([14, 22, 38], 6, False, False)),
    ],
)
def test_decisions_and_reviews(asked, kind, expected):
    assert calendar(*asked, **kind) == expected

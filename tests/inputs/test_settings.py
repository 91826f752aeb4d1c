"""The reading of stormstock.toml."""

import re

import pytest

from stormstock.errors import InputError
from stormstock.inputs.settings import parse_settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values(encoding):
    settings = parse_settings("seed = 7\r\n[limits]\r\nmonthly_budget = 500".encode(encoding))
    assert (settings.seed, settings.limits.monthly_budget, settings.plan.scenarios) == (7, 500, 32)


@pytest.mark.parametrize(
    ("given", "times"),
    [
        ('["2 PM", "6:00", 14:00:00, "12:30 a.m.", "noon"]', ("00:30", "06:00", "12:00", "14:00")),
        ('"6am"', ("06:00",)),
        ('"14:00, 06:00"', ("06:00", "14:00")),
        ("07:30:00", ("07:30",)),
        ("[]", ()),
    ],
)
def test_decision_times(given, times):
    assert (
        parse_settings(f"[storm]\ndecision_times = {given}".encode()).storm.decision_times == times
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[limits]\nmonthly_budgit = 1", "Did you mean [limits] monthly_budget?"),
        ("[limit]\nspace = 1", "Did you mean limits?"),
        ("space = 1", "Did you mean [limits] space?"),
        ("[forecast]\nmethd = 1", "Did you mean [forecast] method?"),
        ("[storm]\nseed = 1", "above the first section"),
        ("[plan]\nscenarios = true", "[plan] scenarios: True is not allowed"),
        ("[limits]\nspace = nan", "finite"),
        ("[storm]\nmethod = 'guess'", "'ensemble' or 'intensity'"),
        *(
            (
                f"[storm]\ndecision_times = {given}",
                f"[storm] decision_times: {shown} is not allowed",
            )
            for given, shown in (
                ('["06:00", "25:00"]', "'25:00'"),
                ('"noon-ish"', "'noon-ish'"),
                ("6", "6"),
                ('["6"]', "'6'"),
                ('["13 pm"]', "'13 pm'"),
                ('["06:00-04:00"]', "'06:00-04:00'"),
                ("[2026-09-01T06:00:00]", "2026-09-01 06:00:00"),
            )
        ),
        ("plan = 3", "this is a section"),
        ("seed = 1,000", "line 1"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_settings(text.encode())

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
        ("plan = 3", "this is a section"),
        ("seed = 1,000", "line 1"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_settings(text.encode())

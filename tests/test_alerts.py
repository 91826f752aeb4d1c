"""The codes of warnings are documented, and results from before them still load."""

import re
from pathlib import Path
from typing import get_args

from plan_documents import plan_json

from stormstock.results.alerts import Code
from stormstock.results.plan import PlanResult

ROOT = Path(__file__).parents[1]


def test_the_table_of_codes_has_each_code_once():
    page = (ROOT / "docs/reference/warnings.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+)` \|", page, re.M)) == sorted(get_args(Code))


def test_a_plan_stored_without_codes_keeps_its_warnings():
    document = PlanResult(**plan_json(["water"])).to_json()
    assert document["warnings"] == ["The count of water is old."]
    assert document["alerts"] == [{"code": "uncoded", "message": "The count of water is old."}]


def test_the_keys_of_a_run_appear_only_once_set():
    plan = PlanResult(**plan_json(["water"]))
    run = plan.replace(run_id="a", run_url=None)
    assert PlanResult(**run.to_json()).to_json().keys() - plan.to_json() == {"run_id", "run_url"}

"""The latest what-ifs and drills that ran as flows. They are no part of the warehouse's history."""

from datetime import UTC, datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel

from stormstock.files import STATE, read_state, write_whole
from stormstock.results.drill import DrillResult
from stormstock.results.plan import WhatIf

TRIALS = f"{STATE}/trials"
TRIALS_KEPT = 20
_IF_DAMAGED = "Delete it, and run that what-if or drill again."


class Trial(BaseModel):
    """A trial in brief. `id` is its run's."""

    id: str
    made_at: AwareDatetime
    title: str
    summary: str
    is_drill: bool


def keep_trial(folder: Path, run_id: str, title: str, result: WhatIf | DrillResult) -> None:
    is_drill = isinstance(result, DrillResult)
    trial = Trial(
        id=run_id, made_at=datetime.now(UTC), title=title, summary=result.summary, is_drill=is_drill
    )
    write_whole(_path(folder, run_id, "result"), result.model_dump_json(by_alias=True).encode())
    write_whole(_path(folder, run_id, "json"), trial.model_dump_json().encode())
    for old in trials(folder)[TRIALS_KEPT:]:
        for kind in ("json", "result"):
            _path(folder, old.id, kind).unlink(missing_ok=True)


def trials(folder: Path) -> list[Trial]:
    """The latest first."""
    paths = (folder / TRIALS).glob("*.json")
    found = (read_state(path, Trial.model_validate_json, _IF_DAMAGED) for path in paths)
    return sorted(filter(None, found), key=lambda trial: trial.made_at, reverse=True)


def trial_result(folder: Path, trial: Trial) -> WhatIf | DrillResult | None:
    path = _path(folder, trial.id, "result")
    if trial.is_drill:
        return read_state(path, DrillResult.model_validate_json, _IF_DAMAGED)
    return read_state(path, WhatIf.model_validate_json, _IF_DAMAGED)


def _path(folder: Path, run_id: str, kind: str) -> Path:
    return folder / TRIALS / f"{run_id}.{kind}"

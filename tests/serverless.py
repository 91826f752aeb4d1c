"""The real flows and the poll's checks, with no Prefect server and with ready-made results.

Artifacts and messages are added to a file in the project folder, so a kill keeps those before it.
"""

import inspect
import json
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import Mock
from uuid import uuid4

from prefect.states import Completed

from flows import monthly_plan, storm_advice
from stormstock.history.refit import current_fit
from stormstock.reports.plan import page as plan_files
from stormstock.reports.storm import page as advice_files
from stormstock.storage import results
from tasks import advice, dispatch, notify, planning

_COMPUTING = {
    monthly_plan: "read_project estimate_stock sample_seasons reduce_tree solve_orders cost_orders "
    "describe_plan",
}
# Advice is worked out again only for other files, another advisory or another time.
_ADVISING = {
    "read_project": lambda folder: tuple(map(Path.read_bytes, _planners_files(Path(folder)))),
    "simulate_ensemble": lambda project, advisory: advisory,
    "estimate_stock": lambda project, past, winds: (id(project), past.latest, past.now),
    "order_or_wait": lambda stock, *others: id(stock),
    "describe_advice": lambda project, advisory, winds, stock, *others: id(stock),
}
_RENDERING = {
    results: "latest",  # The earlier result that a page is compared with.
    plan_files: "plan_page orders_xlsx",
    advice_files: "advice_page orders_xlsx",
    planning.season_charts: "forecast_chart transition_chart tree_chart",
}


def once(function, key=lambda *args: None):
    """Compute once for each `key` of the arguments, and by default once in all."""
    answers = {}

    def remembered(*args, **kwargs):
        if (case := key(*args)) not in answers:
            answers[case] = function(*args, **kwargs)
        return answers[case]

    return remembered


def _planners_files(folder):
    return sorted([*folder.glob("*.csv"), *folder.glob("*.toml")])


class Serverless:
    """One project's runs. `step` is called after each artifact and message."""

    def __init__(self, folder, monkeypatch, step=lambda name: None):
        self.folder, self._step, self._patch = folder, step, monkeypatch
        self.messages = []  # Unlike `given`, this takes no account of kills.
        for flow in (monthly_plan, storm_advice):
            for name, task in list(vars(flow).items()):
                if inspect.isfunction(task) and task.__code__.co_filename.endswith("steps.py"):
                    monkeypatch.setattr(flow, name, task.__wrapped__)
        for module, names in (_COMPUTING | _RENDERING).items():
            for name in names.split():
                monkeypatch.setattr(module, name, once(getattr(module, name)))
        for name, key in _ADVISING.items():
            monkeypatch.setattr(storm_advice, name, once(getattr(storm_advice, name), key))

        def refit(project, as_of, wait_for):
            return current_fit(monthly_plan.read_project(project), as_of)

        monkeypatch.setattr(monthly_plan, "refit_models", once(refit))
        monkeypatch.setattr(storm_advice, "draw_map", lambda *args: None)
        for module in (planning, advice):
            monkeypatch.setattr(module, "publish", lambda *args, key, **options: self._give(key))
        monkeypatch.setattr(notify, "_send", lambda folder, block, message: self._tell(message))
        monkeypatch.setattr(notify, "emit_event", lambda *args, **kwargs: None)

    def plan(self):
        self._run(monthly_plan.monthly_plan)

    def advise(self, advisory, **parameters):
        return self._run(storm_advice.storm_advice, advisory=str(advisory), **parameters)

    def started_by_a_poll(self, start, completed=False):
        """The parameters of the runs that `start` asks for, given a `completed` run or none."""
        runs = [Mock(state=Completed(), start_time=datetime.now(UTC))] if completed else []

        def read_flow_runs(flow_run_filter, **options):
            states = flow_run_filter.state.type.any_ if flow_run_filter.state else ()
            return [run for run in runs if run.state.type in states]

        client = Mock(read_flow_runs=read_flow_runs)
        client.read_deployment.return_value = Mock(paused=False, schedules=[Mock(active=True)])
        start(client, uuid4(), self.folder)
        calls = client.create_flow_run_from_deployment.call_args_list
        return [call.kwargs["parameters"] for call in calls]

    def poll_for_the_plan(self):
        for _ in self.started_by_a_poll(dispatch.start_missed_plan):
            self.plan()
        self._tidy_up()

    def poll_for_advice(self):
        advised = [self.advise(**each) for each in self.started_by_a_poll(dispatch.start_advice)]
        self._tidy_up()
        return advised

    def given(self):
        """The keys of the artifacts so far, and "message" for each message."""
        path = self.folder / "given.jsonl"
        return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []

    def _tidy_up(self):
        notify.deliver(self.folder)
        results.store_pending(self.folder)

    def _run(self, flow, **parameters):
        self._patch.setenv("PREFECT__RUNTIME__FLOW_RUN__ID", str(uuid4()))
        return flow.fn(str(self.folder), offline=True, **parameters)

    def _tell(self, message):
        self.messages.append(f"{message.subject}\n{message.body}")
        self._give("message")

    def _give(self, key):
        with open(self.folder / "given.jsonl", "a") as file:  # noqa: PTH123 (Path.open is a step)
            print(json.dumps(key), file=file)
        self._step(f"give {key}")

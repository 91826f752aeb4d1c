"""Accepting what was really ordered, of the result that the planner saw."""

import pytest
from stored_results import at, keep_advice, keep_plan, reviewed, write_business

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.jobs.accept import accept
from stormstock.stock import recording
from stormstock.storage import results
from stormstock.storage.ledger import read_ledger


@pytest.fixture
def folder(tmp_path):
    write_business(tmp_path)
    return tmp_path


def rows(folder):
    return [(order.product, order.quantity) for order in load_project(folder).open_orders]


def test_a_quantity_is_recorded_once(folder, stormstock):
    keep_plan(folder, "2026-09-01", {"water": 70, "007": 5})
    for _ in range(2):
        stormstock("accept", "water", "--quantity", 55, "--project", folder)
    accept(folder, [], at(1))
    assert rows(folder) == [("water", 55), ("007", 5)]


def test_none_ordered_is_neither_counted_nor_warned_of(folder):
    keep_advice(folder, 0, "order")
    assert "unrecorded_order" in [
        alert.code for alert in reviewed(folder, 6, "al012026", "002").alerts
    ]
    accept(folder, ["water"], at(1), quantity=0)
    accept(folder, [], at(1))
    later = reviewed(folder, 6, "al012026", "002")
    assert "unrecorded_order" not in [alert.code for alert in later.alerts]
    assert rows(folder) == [] and later.spent == 0

    accept(folder, ["water"], at(2), quantity=30)
    assert rows(folder) == [("water", 30)]


def test_a_correction_needs_its_row_corrected_and_outlasts_it(folder):
    keep_advice(folder, 0, "order")
    accept(folder, [], at(1))
    in_full, path = reviewed(folder, 6, "al012026", "002").spent, folder / "open_orders.csv"
    with pytest.raises(InputError, match="already been accepted as 200 units"):
        accept(folder, ["water"], at(1), quantity=50)
    path.write_text(path.read_text().replace(",200,", ",50,"))
    assert accept(folder, ["water"], at(1), quantity=50).added == ()
    path.unlink()
    assert 0 < reviewed(folder, 6, "al012026", "002").spent == in_full / 4


def test_a_quantity_that_was_cut_short_after_its_row_is_finished_by_the_next(folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    keep_advice(folder, 0, "order")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(recording, "write_ledger", interrupt)
        accept(folder, ["water"], at(1), quantity=50)
    accept(folder, [], at(1))
    assert (
        rows(folder)
        == [("water", 50)]
        == [(e.order.product, e.order.quantity) for e in read_ledger(folder)]
    )


def test_the_result_that_was_seen_is_accepted_and_not_a_newer_one(folder):
    keep_advice(folder, 0, "order")
    (seen,) = results.history(folder).summaries
    keep_advice(folder, 6, "order")
    outcome = accept(folder, [], at(6), result_id=seen.id)
    assert [order.placed for order in outcome.added] == [at(0)]
    assert [alert.code for alert in outcome.alerts] == ["result_superseded"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--quantity 5", "Name exactly one"),
        ("water --quantity -5", "from 0 to"),
        ("007 --quantity 5", "recommends no order of 007"),
        ("water --quantity 5", "several storms"),
        ("--result mistyped", "no plan or advice with the id"),
    ],
)
def test_refusals(folder, stormstock, arguments, cause):
    keep_advice(folder, 0, "order", "al012026")
    keep_advice(folder, 0, "order", "al022026")
    refused = stormstock("accept", *arguments.split(), "--project", folder, status=2)
    assert cause in refused["errors"][0] and rows(folder) == []


@pytest.mark.parametrize(("quantity", "warned"), [(140, False), (7000, True)])
def test_a_quantity_far_above_the_advice_is_questioned(folder, quantity, warned):
    keep_plan(folder, "2026-09-01", {"water": 70})
    alerts = accept(folder, ["water"], at(1), quantity=quantity).alerts
    assert any("100 times the 70" in alert.message for alert in alerts) == warned

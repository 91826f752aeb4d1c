import logging
from types import SimpleNamespace

import pytest

from stormstock import progress
from stormstock.reports.evaluation.backtest import change


@pytest.mark.parametrize(
    ("share", "words"),
    [
        (-0.0003, "under 0.1% more"),
        (0.0003, "under 0.1% less"),
        (0, "no more"),
        (0.032, "3.2% less"),
    ],
)
def test_a_small_difference_is_not_written_as_zero(share, words):
    assert change(share) == words


@pytest.mark.parametrize(("first_takes", "lines"), [(9, ["1 of 8 done", "8 of 8 done"]), (0, [])])
def test_progress_that_was_shown_is_shown_complete(monkeypatch, caplog, first_takes, lines):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(progress, "time", clock)
    with caplog.at_level(logging.INFO, "stormstock.progress"):
        for _ in progress.counted(range(8), "done"):
            clock.monotonic = lambda: first_takes
    assert caplog.messages == lines

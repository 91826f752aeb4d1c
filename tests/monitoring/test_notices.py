"""What the planner is told, and when."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from notice_documents import advice, plan
from stored_results import keep_advice, reviewed, write_business

from stormstock.clock import iso
from stormstock.errors import InputError
from stormstock.inputs.settings import parse_settings
from stormstock.monitoring.notices import Known, failure_news, plan_news, stale_causes
from stormstock.monitoring.notices_advice import advice_news
from stormstock.monitoring.outbox import OUTBOX, Outbox
from stormstock.results.alerts import Alert

OLD_COUNT = Alert("count_before_storm", "The count is old.", subject="Ada (al012026)")


def unrecorded(number):
    return Alert("unrecorded_order", f"Order {number} was not recorded.")


class Planner:
    def __init__(self, folder):
        self.folder, self.now = folder, datetime(2031, 9, 1, tzinfo=UTC)
        self.reachable, self.events = True, []
        (folder / "stormstock.toml").write_text('[notify]\nblock = "webhook/ops"')

    def hears(self, topic=None, decide=None, issued="", hours=1):
        self.now += timedelta(hours=hours)
        outbox, heard = Outbox(self.folder, self.now), []
        if topic:
            self.events += outbox.post(topic, decide, issued)
        if self.reachable:
            outbox.deliver(lambda _, message: heard.append(f"{message.subject}\n{message.body}"))
        return heard

    def advised(self, *arguments, **keywords):
        document = advice(*arguments, **keywords)
        decide = partial(advice_news, document, "http://127.0.0.1/run")
        return self.hears(document.storm, decide, iso(document.issued))

    def planned(self, *arguments):
        return self.hears("plan", partial(plan_news, plan(*arguments), None))

    def failed(self, error):
        return self.hears("failures", partial(failure_news, "storm-advice", error))


@pytest.fixture
def planner(tmp_path):
    return Planner(tmp_path)


def test_action_freight_and_quantity_are_compared_with_what_was_last_told(planner):
    steps = [
        (("none",), 0),
        (("wait",), 1),
        (("wait",), 0),
        (("order", 100, "truck"), 1),
        (("order", 110, "truck"), 0),
        (("order", 120, "truck"), 0),
        (("order", 121, "truck"), 1),
        (("order", 121, "air"), 1),
        (("order", 96, "air"), 1),
        (("none",), 1),
    ]
    assert [len(planner.advised(*step)) for step, _ in steps] == [count for _, count in steps]
    assert planner.events == ["advice.changed"] * 6


def test_not_assessed_is_news_once_a_site_is_threatened(planner):
    assert not planner.advised("not_assessed", p34=0.01)
    assert planner.advised("not_assessed")


def test_an_older_advisory_is_not_news(planner):
    assert planner.advised("wait", number=5)
    assert not planner.advised("none", number=4)


def test_one_capped_message_leads_with_stale_stock(planner):
    names = [f"item {n}" for n in range(25)]
    [message] = planner.advised("wait", stale=[OLD_COUNT], products=names)
    lines = message.splitlines()
    assert lines[1] == OLD_COUNT.message and "Wait on 25 products" in lines[2]
    assert lines[-3:] == [
        "Wait: item 0, item 1, item 2, item 3, item 4 and 20 more.",
        "See reports/al992031-001-advice.html.",
        "http://127.0.0.1/run",
    ]
    assert planner.events == ["advice.changed", "data.stale"]


def test_each_cause_of_stale_stock_is_told_once(planner):
    assert planner.advised("none", stale=[unrecorded(1)])
    assert not planner.advised("none", stale=[unrecorded(2)])
    assert not planner.advised("none", stale=[unrecorded(2)], storm="al982031")
    assert planner.advised("none", stale=[unrecorded(3), OLD_COUNT])
    assert not planner.advised("none")
    assert planner.advised("none", stale=[OLD_COUNT])
    assert planner.advised("none", stale=[OLD_COUNT, replace(OLD_COUNT, subject="Bea (al022026)")])


def test_the_code_decides_and_not_the_wording(planner):
    assert not planner.advised("none", stale=[Alert("total_row", "recommended ordering")])
    [message] = planner.advised("wait", stale=[Alert("old_advisory", "Es viejo.")])
    assert "Es viejo." in message


@pytest.mark.parametrize(
    ("words", "code", "subject"),
    [
        ("history could not be checked", "history_unchecked", ""),
        ("recommended ordering", "unrecorded_order", ""),
        ("is older than Ada (al012026)", "count_before_storm", "Ada (al012026)"),
        ("stock count is also older than", "count_before_storm", ""),
        ("The count is used as if taken on that day", "count_in_future", ""),
        ("HURDAT2 could not be refreshed", "refresh_failed", "HURDAT2"),
        ("rests on the bundled fit", "bundled_fit", ""),
    ],
)
def test_a_cause_that_was_stored_in_words_is_not_told_again(planner, words, code, subject):
    planner.planned(70)
    path = planner.folder / OUTBOX / "plan.json"
    path.write_text(path.read_text().replace('"causes":[]', f'"causes":["{words}"]'))
    assert not planner.planned(70, [Alert(code, "Reworded.", subject)])
    assert planner.events == ["plan.published"]
    assert planner.planned(70, [Alert(code, "Reworded.", "another")])


def test_the_real_warnings_are_recognised(tmp_path):
    write_business(tmp_path, "2026-08-30")
    keep_advice(tmp_path, 0, "order", gale_hour=30)
    alerts = reviewed(tmp_path, 360, "al022026").alerts
    assert len(alerts) == len(stale_causes(alerts)) == 2


def test_names_stay_text(planner):
    name = "<!channel> @here <b>x</b> [a](b) {{token}}\n&lt;"
    [message] = planner.advised("wait", products=[name])
    assert not any(mark in message for mark in ("<", ">", "@", "](", "{{", "&lt;"))


def test_a_plan_is_told_once(planner):
    bundled = Alert("bundled_fit", "This rests on the bundled fit.")
    [message] = planner.planned(70, [bundled])
    assert f"{bundled.message}\nSpend 140.00 on water.\nwater: order 70." in message
    assert not planner.planned(70, [bundled])
    assert planner.events == ["plan.published", "data.stale"]
    assert planner.planned(70, [bundled, Alert("refresh_failed", "HTTP 503.", "HURDAT2")])
    assert "Order nothing" in planner.planned(0)[0]


def test_a_streak_is_told_once_even_with_broken_settings(planner):
    planner.hears()
    (planner.folder / "stormstock.toml").write_text("[notify")
    assert [len(planner.failed(error)) for error in (None, "a", "b", None, "c")] == [0, 1, 0, 0, 1]


def test_late_messages_keep_their_order_and_only_the_latest_advice(planner):
    planner.reachable = False
    planner.advised("order", 100, "truck")
    planner.planned(70)
    planner.advised("order", 105, "truck", number=2)
    planner.reachable = True
    first, second = planner.hears()
    assert first.startswith("Plan") and "advisory 002" in second
    assert not planner.hears()


def test_advice_that_was_taken_back_unheard_is_not_sent(planner):
    planner.reachable = False
    planner.advised("wait")
    planner.reachable = True
    assert not planner.advised("none", number=2)


def test_expired_advice_counts_as_untold_and_old_files_go(planner):
    planner.reachable = False
    planner.advised("wait")
    planner.reachable = True
    assert not planner.hears(hours=13)
    assert planner.advised("wait", number=4)
    planner.hears(hours=24 * 61)
    assert not list((planner.folder / OUTBOX).glob("*.json"))


def test_deliveries_at_once_send_once(planner):
    planner.reachable, sent = False, []
    planner.planned(70)

    def send(block, message):
        time.sleep(0.05)
        sent.append(block)

    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: Outbox(planner.folder, planner.now).deliver(send), range(4)))
    assert sent == ["webhook/ops"]


def test_a_block_needs_its_type():
    with pytest.raises(InputError, match="slack-webhook/ops"):
        parse_settings(b'[notify]\nblock = "ops"')


def test_only_a_message_with_orders_ends_with_the_link_that_accepts_them():
    link = "http://127.0.0.1/run?parameters=%7B%7D"
    for news, ordering, quiet in (
        (advice_news, advice("order", 9, "air"), advice("wait")),
        (plan_news, plan(70), plan(0)),
    ):
        assert news(ordering, None, Known(), link).message.body.endswith(f"ordered: {link}")
        assert link not in news(quiet, None, Known(), link).message.body

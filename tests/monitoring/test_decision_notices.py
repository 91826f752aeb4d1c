"""What the planner is told with decision times, and in the recovery."""

from datetime import timedelta

from notice_documents import advice, with_run

from stormstock.monitoring.notices import Known
from stormstock.monitoring.notices_advice import advice_news
from stormstock.results.alerts import Alert

STRICT = {"storm": {"decision_times": ["06:00"]}}
STOP = Alert("load_stopped", "Stop run 4.")
OLD_COUNT = Alert("count_old", "The count is old.")


class Listener:
    def __init__(self):
        self.known = Known()

    def hears(self, result):
        news = advice_news(result, None, self.known)
        self.known, self.message = news.known, news.message
        return f"{news.message.subject}\n{news.message.body}" if news.message else ""


def before_decision(hours, *arguments, **keywords):
    """Advice whose planner acts so many hours on. The next advisory comes after six."""
    made = advice(*arguments, **keywords)
    decision, review = (made.issued + timedelta(hours=each) for each in (hours, 6))
    return made.replace(settings=STRICT, next_decision=decision, next_review=review)


def review(day, *arguments, is_last=False):
    made = advice(*arguments)
    time = made.issued + timedelta(days=day)
    following = None if is_last else time + timedelta(days=1)
    return made.replace(in_recovery=True, as_of=time, next_decision=time, next_review=following)


def test_between_decisions_only_a_truck_to_stop_is_told():
    planner = Listener()
    assert not planner.hears(before_decision(9, "wait", stale=[OLD_COUNT]))
    night = before_decision(6, "wait", stale=[STOP, OLD_COUNT], number=2)
    text = planner.hears(night)
    assert STOP.message in text and "Wait" not in text and OLD_COUNT.message not in text
    assert not planner.hears(night)
    text = planner.hears(before_decision(3, "wait", stale=[OLD_COUNT], number=3))
    assert "Wait: water." in text and OLD_COUNT.message in text


def test_each_decision_with_work_is_told_once_against_the_last_message():
    planner = Listener()
    first = with_run(before_decision(3, "order", 100, "truck"), run=7)
    text = planner.hears(first)
    assert "Act by Mon 01 Sep 06:00 UTC." in text and "runs:\n• Run 7, Depot to Tampa" in text
    assert planner.message.lifetime == timedelta(hours=4)
    assert not planner.hears(first)
    assert not planner.hears(before_decision(9, "wait", number=2))
    text = planner.hears(with_run(before_decision(3, "order", 105, "truck", number=3)))
    assert "New or changed" not in text and "still to do: 1 order and 1 run." in text


def test_the_recovery_tells_each_day_s_orders_and_its_end():
    planner = Listener()
    for day in (1, 2):
        assert "water: 100 by truck" in planner.hears(review(day, "order", 100, "truck"))
    assert not planner.hears(review(2, "order", 100, "truck"))
    assert planner.hears(review(2, "none"))  # The same day's order is taken back.
    assert not planner.hears(review(3, "wait"))
    assert "storm is closed" in planner.hears(review(4, "none", is_last=True))
    assert not planner.hears(review(5, "none", is_last=True))
    assert not Listener().hears(review(4, "none", is_last=True))

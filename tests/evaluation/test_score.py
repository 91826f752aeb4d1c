import pytest

from stormstock.evaluation.scores import score
from stormstock.reports.evaluation.replay import summary


def costs(hindsight, never, stormstock, fixed_72h):
    others = dict.fromkeys(("fixed_96h", "fixed_48h", "fixed_24h", "never", "playbook"), never)
    return {"stormstock": stormstock, "fixed_72h": fixed_72h, "hindsight": hindsight, **others}


def test_products_count_equally_and_false_alarms_count():
    hit = [costs(100, 200, 120, 150), costs(1000, 3000, 1200, 1600), costs(-5, -5, -5, -5)]
    false_alarm = [costs(0, 0, 10, 0), costs(0, 0, 0, 0), costs(-5, -5, -5, -5)]
    scores = score([hit, false_alarm])
    assert scores.by_rule["stormstock"] == pytest.approx((0.3 + 0.1) / 2)
    assert scores.by_rule["fixed_72h"] == pytest.approx((0.5 + 0.3) / 2)
    assert (scores.by_rule["never"], scores.by_rule["hindsight"]) == (1, 0)
    assert (scores.best_fixed, scores.relief) == ("fixed_72h", pytest.approx(0.8))
    # A resample with anything at stake holds both storms, or the hit twice.
    assert scores.below_best_fixed == pytest.approx(0.5)
    assert scores.below_interval == pytest.approx((0.5, 1 - 0.15 / 0.4))
    assert scores.below_playbook == pytest.approx(1 - 0.2)


def test_the_summary_says_how_little_the_score_rests_on():
    hit, nothing = costs(100, 200, 120, 150), costs(0, 0, 10, 0)
    words = summary(score([[hit, nothing], [nothing, nothing]]))
    assert "for 1 of the 2 products" in words and "Only 1 storm brought a shortage" in words
    assert "70% below a playbook" in words
    assert "too few" not in summary(score([[hit]] * 8))


def test_one_storm_gives_no_interval_and_nothing_at_stake_no_score():
    assert score([[costs(100, 200, 120, 150)]]).below_interval is None
    assert score([[costs(0, 0, 10, 0)]]) is None

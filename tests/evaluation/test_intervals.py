import numpy as np
import pytest
from scipy import stats

from stormstock.evaluation.scores import interval, resampled_totals


def test_a_count_has_the_quantiles_of_the_binomial():
    hits = np.repeat([1.0, 0.0], [300, 700])
    expected = stats.binom.ppf([0.05, 0.95], 1000, 0.3)
    assert interval(resampled_totals(hits)) == pytest.approx(expected, abs=2)


def test_a_case_is_drawn_whole():
    theirs = np.random.default_rng(1).lognormal(size=30)
    totals = resampled_totals(np.c_[0.8 * theirs, theirs])
    assert interval(ours / theirs for ours, theirs in totals) == pytest.approx((0.8, 0.8))


def test_one_case_gives_no_interval_and_undefined_figures_are_left_out():
    assert interval(resampled_totals(np.array([5.0]))) is None
    assert interval([None, *range(101), None]) == (5, 95)

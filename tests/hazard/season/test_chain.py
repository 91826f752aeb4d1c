from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from distributions import largest_gap
from scipy import stats

from stormstock.hazard.season.chain import Chain, steady_state
from stormstock.hazard.season.counts import negative_binomial
from stormstock.periods import periods

CHAIN = Chain(
    periods(date(2026, 8, 1)),
    landfalls=np.array([[0.1, 0.9], [0.3, 1.5], [0.0, 0.6], [0.05, 0.1]]),
    transitions=np.array([[[0.8, 0.2], [0.4, 0.6]], [[0.5, 0.5], [0.1, 0.9]], np.eye(2)]),
    start=1,
)


@pytest.mark.parametrize("mean", [0.01, 1.5, 12.0])
def test_counts_agree_with_scipy(mean):
    for dispersion, expected in [(1.0, stats.poisson(mean)), (1.5, stats.nbinom(2 * mean, 2 / 3))]:
        found = negative_binomial(mean, dispersion)
        assert found == pytest.approx(expected.pmf(np.arange(len(found))))
        assert found.sum() == pytest.approx(1)


def test_a_period_with_no_rate_has_no_landfall():
    assert negative_binomial(0.0, 1.4)[0] == 1


@pytest.mark.parametrize("dispersion", [1.0, 1.6])
def test_exact_probabilities_agree_with_simulation(dispersion):
    chain = replace(CHAIN, dispersion=dispersion)
    rng = np.random.default_rng(0)
    states = chain.sample_states(rng.random((100_000, 4)))
    landfalls = chain.sample_landfalls(states, rng)

    assert states.mean(axis=0) == pytest.approx(chain.state_probabilities()[:, 1], abs=0.005)
    totals = np.bincount(landfalls.sum(axis=1)) / len(states)
    assert largest_gap(totals, chain.total_probabilities()) < 0.005
    september = landfalls[states[:, 1] == 1, 1]
    frequencies = np.bincount(september) / len(september)
    assert (
        largest_gap(frequencies, negative_binomial(chain.landfalls[1, 1], chain.dispersion)) < 0.007
    )


def test_periods_of_one_state_add_up_exactly():
    chain = Chain(CHAIN.periods, np.full((4, 1), 0.5), np.ones((3, 1, 1)), dispersion=1.5)
    assert largest_gap(chain.total_probabilities(), stats.nbinom.pmf(range(50), 4, 2 / 3)) < 1e-8


@pytest.mark.parametrize(
    "fault",
    [
        {"dispersion": 0.9},
        {"start": 2},
        {"transitions": CHAIN.transitions / 2},
        {"periods": CHAIN.periods[1:]},
    ],
)
def test_an_impossible_chain_is_refused(fault):
    with pytest.raises(ValueError):
        replace(CHAIN, **fault)


def test_steady_state_of_the_dissertations_matrix():
    percent = [
        [23, 29, 22, 15, 9, 2],
        [22, 29, 22, 15, 9, 3],
        [23, 29, 22, 13, 10, 3],
        [21, 28, 22, 16, 10, 3],
        [20, 30, 25, 18, 5, 2],
        [21, 31, 18, 18, 10, 2],
    ]
    matrix = np.array(percent) / 100
    found = steady_state(matrix)
    assert found.round(2).tolist() == [0.22, 0.29, 0.22, 0.15, 0.09, 0.03]
    assert found == pytest.approx(np.linalg.matrix_power(matrix, 50)[0])

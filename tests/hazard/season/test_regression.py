import numpy as np
import pytest
from scipy import stats

from stormstock.hazard.season import mcmc
from stormstock.hazard.season.chain import fit_bands, transition_matrix
from stormstock.hazard.season.regression import SHRINKING_PRIOR, Prior, sample_posterior
from stormstock.hazard.season.taskin2008 import bootstrap_prior, count_transitions

TRUTH = np.array([0.4, 0.25, -0.15, 0.1])


def seasons(count, rng):
    design = np.column_stack([np.ones(count), rng.standard_normal((count, 3))])
    return design, rng.poisson(np.exp(design @ TRUTH)).astype(float)


def test_a_skewed_posterior_agrees_with_quadrature():
    # With two landfalls in all, the Laplace approximation's mean is off by about 0.2.
    counts = np.array([0.0, 1, 0, 0, 1, 0])
    grid = np.linspace(-8, 3, 2001)
    density = stats.norm.pdf(grid, 0, 3) * stats.poisson.pmf(counts[:, None], np.exp(grid)).prod(0)
    mean = np.average(grid, weights=density)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=density))

    prior = Prior(np.zeros(1), np.eye(1) / 9)
    draws = sample_posterior(np.ones((6, 1)), counts, prior, np.random.default_rng(0)).draws
    assert draws.mean() == pytest.approx(mean, abs=0.06)
    assert draws.std() == pytest.approx(sd, abs=0.06)


def test_the_posterior_agrees_with_importance_sampling_from_the_prior():
    rng = np.random.default_rng(1)
    design, counts = seasons(15, rng)
    tries = rng.normal(0, [2, 0.1, 0.1, 0.1], (100_000, 4))
    weights = stats.poisson.pmf(counts, np.exp(tries @ design.T)).prod(axis=1)

    posterior = sample_posterior(design, counts, SHRINKING_PRIOR, rng)
    assert posterior.draws.mean(0) == pytest.approx(np.average(tries, 0, weights), abs=0.015)
    rates = np.average(np.exp(tries @ design.T), 0, weights)
    assert posterior.mean_rates(design) == pytest.approx(rates, rel=0.03)


def test_known_coefficients_are_recovered():
    rng = np.random.default_rng(2)
    posterior = sample_posterior(*seasons(2000, rng), SHRINKING_PRIOR, rng)
    assert posterior.draws.mean(axis=0) == pytest.approx(TRUTH, abs=0.05)
    assert posterior.r_hat < mcmc.LARGEST_R_HAT
    assert posterior.effective_size > mcmc.SMALLEST_EFFECTIVE_SIZE


def test_r_hat_notices_a_stray_chain_and_a_drift():
    draws = np.random.default_rng(3).standard_normal((200, 4, 1))
    assert mcmc.split_r_hat(draws) < 1.01
    assert mcmc.split_r_hat(draws + np.array([[0], [0], [0], [2]])) > 1.2
    assert mcmc.split_r_hat(draws + np.linspace(0, 3, 200)[:, None, None]) > 1.2


def test_effective_size_of_an_autoregression():
    draws = np.random.default_rng(4).standard_normal((4000, 8, 1))
    for step in range(1, len(draws)):
        draws[step] += 0.6 * draws[step - 1]
    assert mcmc.effective_size(draws) == pytest.approx(draws.size * 0.4 / 1.6, rel=0.1)


def test_the_bootstrap_prior_has_the_sampling_error_of_the_fit():
    rng = np.random.default_rng(5)
    design, counts = seasons(500, rng)
    prior = bootstrap_prior(design, counts, rng)
    information = design.T * np.exp(design @ TRUTH) @ design
    assert prior.mean == pytest.approx(TRUTH, abs=0.1)
    assert np.diag(prior.precision) == pytest.approx(np.diag(information), rel=0.35)


def test_count_transitions_agree_with_counting_predictions():
    rng = np.random.default_rng(6)
    before = rng.gamma(4, 0.5, 50_000)
    after = before * 1.2
    moves = np.zeros((6, 6))
    np.add.at(moves, (rng.poisson(before).clip(max=5), rng.poisson(after).clip(max=5)), 1)
    expected = moves / moves.sum(axis=1, keepdims=True)
    assert count_transitions(before, after) == pytest.approx(expected, abs=0.025)


def test_band_transitions_count_past_moves():
    rates = np.arange(30.0)
    states = fit_bands(rates).state_of(rates)
    assert np.bincount(states).tolist() == [10, 10, 10]
    assert transition_matrix(states, (states + 1) % 3)[0] == pytest.approx(
        np.array([0.5, 10.5, 0.5]) / 11.5
    )

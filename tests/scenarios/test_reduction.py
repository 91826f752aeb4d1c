"""Scenario reduction, against its definitions written out plainly."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from stormstock.errors import InputError
from stormstock.scenarios import exact, forward
from stormstock.scenarios.reduction import redistribute, reduce_scenarios

METHODS = ["forward", "backward", "exact"]

# The example of section 4.3 in Taskin (2008), which numbers scenarios from 1.
DEMANDS = [650, 750, 850, 950, 1050, 1150]
CHANCES = [0.17, 0.27, 0.23, 0.17, 0.12, 0.04]


def distance_of(values, probabilities, kept):
    return probabilities @ cdist(values, values[list(kept)]).min(axis=1)


def first_best(options, costs):
    limit = min(costs) * (1 + 1e-10)
    return next(option for option, cost in zip(options, costs, strict=True) if cost <= limit)


def plain_forward(values, probabilities, keep):
    distances = cdist(values, values)
    kept = []
    while len(kept) < keep:
        gaps = distances[kept].min(axis=0, initial=np.inf)
        costs = np.minimum(distances, gaps) @ probabilities
        others = [row for row in range(len(values)) if row not in kept]
        kept.append(first_best(others, costs[others]))
    return kept


def plain_backward(values, probabilities, keep):
    kept = list(range(len(values)))
    while len(kept) > keep:
        costs = [distance_of(values, probabilities, set(kept) - {row}) for row in kept]
        kept.remove(first_best(kept, costs))
    return kept


def brute_force(values, probabilities, keep):
    subsets = list(combinations(range(len(values)), keep))
    return list(first_best(subsets, [distance_of(values, probabilities, s) for s in subsets]))


PLAIN = {"forward": plain_forward, "backward": plain_backward, "exact": brute_force}


@st.composite
def small_cases(draw):
    """Values on a coarse grid, so that ties, duplicates and zero probabilities are common."""
    count, width = draw(st.integers(1, 9)), draw(st.integers(1, 3))
    row = st.lists(st.integers(-3, 3), min_size=width, max_size=width)
    values = 0.1 * np.array(draw(st.lists(row, min_size=count, max_size=count)))
    weights = draw(st.lists(st.integers(0, 4), min_size=count, max_size=count).filter(any))
    return values, np.array(weights) / sum(weights), draw(st.integers(1, count))


SHAPES = {
    "normal": lambda rng, n: rng.normal(size=(n, 6)),
    "line": lambda rng, n: rng.lognormal(size=(n, 1)),
    "wide": lambda rng, n: rng.normal(size=(n, 40)),
    "far from the origin": lambda rng, n: 1e9 + rng.normal(size=(n, 3)),
    "tight clusters": lambda rng, n: rng.normal(size=(n, 2)) + 1e8 * rng.integers(3, size=(n, 1)),
    "heavy tails": lambda rng, n: rng.lognormal(sigma=6, size=(n, 2)),
    "few distinct": lambda rng, n: 0.1 * rng.integers(4, size=(n, 2)),
    "mostly zero": lambda rng, n: rng.random((n, 3)) * (rng.random((n, 1)) < 0.2),
}


def sample(shape, count):
    rng = np.random.default_rng(count)
    weights = rng.random(count) * (rng.random(count) < 0.9)
    return SHAPES[shape](rng, count), weights / weights.sum()


def test_table_4_5():
    printed = [212, 140, 132, 90, 82, 81, 86, 61, 60, 70, 119, 94, 70, 80, 109]
    kept_sets = [np.delete(range(6), deleted) for deleted in combinations(range(6), 4)]
    distances = [redistribute(DEMANDS, CHANCES, kept).distance for kept in kept_sets]
    assert distances == pytest.approx(printed)


def test_table_4_8():
    results = [reduce_scenarios(DEMANDS, CHANCES, keep, "exact") for keep in range(1, 6)]
    assert [result.distance for result in results] == pytest.approx([114, 60, 37, 20, 4])
    assert results[1].kept.tolist() == [1, 3]
    assert results[1].probabilities == pytest.approx([0.67, 0.33])
    assert results[1].nearest.tolist() == [0, 0, 0, 1, 1, 1]


def test_backward_deletes_6_5_1_3_and_then_4_where_the_dissertation_prints_2():
    results = [reduce_scenarios(DEMANDS, CHANCES, keep, "backward") for keep in range(5, 0, -1)]
    kept = [(result.kept + 1).tolist() for result in results]
    assert kept == [[1, 2, 3, 4, 5], [1, 2, 3, 4], [2, 3, 4], [2, 4], [2]]
    assert results[-1].distance == pytest.approx(126)


@pytest.mark.parametrize("method", METHODS)
@given(small_cases())
def test_each_method_follows_its_definition(method, case):
    values, probabilities, _ = case
    result = reduce_scenarios(*case, method)
    assert result.kept.tolist() == PLAIN[method](*case)
    assert result.distance == pytest.approx(distance_of(values, probabilities, result.kept))
    for position, probability in enumerate(result.probabilities):
        assert probability == pytest.approx(probabilities[result.nearest == position].sum())


@given(small_cases())
def test_the_distance_is_the_cost_of_optimal_transport(case):
    values, probabilities, keep = case
    result = reduce_scenarios(*case)
    sent = np.kron(np.eye(len(values)), np.ones(keep))
    received = np.kron(np.ones(len(values)), np.eye(keep))
    transport = linprog(
        cdist(values, values[result.kept]).ravel(),
        A_eq=np.vstack([sent, received]),
        b_eq=np.append(probabilities, result.probabilities),
    )
    assert result.distance == pytest.approx(transport.fun, abs=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_forward_on_large_sets_is_still_the_greedy_rule(shape):
    values, probabilities = sample(shape, 700)
    kept = reduce_scenarios(values, probabilities, 40).kept
    assert kept.tolist() == plain_forward(values, probabilities, 40)


def test_forward_on_a_large_grid_gives_ties_to_the_lowest_row():
    values = 0.1 * np.indices((26, 26)).reshape(2, -1).T
    probabilities = np.full(len(values), 1 / len(values))
    kept = reduce_scenarios(values, probabilities, 40).kept
    assert kept.tolist() == plain_forward(values, probabilities, 40)


@given(small_cases())
def test_forward_without_a_matrix_copes_with_degenerate_sets(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forward, "_MAX_MATRIX_ROWS", 0)
        assert reduce_scenarios(*case).kept.tolist() == plain_forward(*case)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kept", [1, 200])
def test_single_precision_bounds_err_on_the_safe_side(shape, kept):
    values, probabilities = sample(shape, 5_000)
    candidates = values[-50:]
    distances = cdist(candidates, values)
    gaps = cdist(values, values[:kept]).min(axis=1)
    gains = np.maximum(gaps - distances, 0) @ probabilities
    assert (forward.gain_ceilings(candidates, values, probabilities, gaps) >= gains).all()
    costs = distances @ probabilities
    assert (forward.cost_floors(candidates, values, probabilities) <= costs).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_backward_over_many_steps_is_equation_4_25(shape):
    values, probabilities = sample(shape, 40)
    kept = reduce_scenarios(values, probabilities, 4, "backward").kept
    assert kept.tolist() == plain_backward(values, probabilities, 4)


@given(small_cases())
def test_exact_without_enumeration_finds_the_optimum(case):
    values, probabilities, keep = case
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_MAX_LOOKUPS", 0)
        result = reduce_scenarios(*case, "exact")
    assert len(set(result.kept)) == keep
    assert result.distance == pytest.approx(distance_of(values, probabilities, brute_force(*case)))


@pytest.mark.parametrize("keep", [5, 30, 55])
def test_the_integer_program_agrees_with_dynamic_programming(keep):
    values, probabilities = sample("line", 60)
    on_a_line = reduce_scenarios(values, probabilities, keep, "exact")
    in_a_plane = reduce_scenarios(values * [0.6, 0.8], probabilities, keep, "exact")
    assert in_a_plane.distance == pytest.approx(on_a_line.distance)


@pytest.mark.parametrize("method", METHODS)
@given(small_cases(), st.sampled_from([0, 0.1, 0.5, 1, 2]))
def test_a_tolerance_keeps_the_fewest_that_meet_it(method, case, tolerance):
    values, probabilities, _ = case
    allowed = tolerance * (probabilities @ cdist(values, values)).min() * (1 + 1e-10)
    by_count = (reduce_scenarios(values, probabilities, keep, method) for keep in range(1, 10))
    fewest = next(result for result in by_count if result.distance <= allowed)
    result = reduce_scenarios(values, probabilities, method=method, tolerance=tolerance)
    assert result.kept.tolist() == fewest.kept.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_keeping_everything_changes_nothing_even_for_duplicates(method):
    probabilities = np.array([0.2, 0.3, 0.0, 0.5])
    result = reduce_scenarios([1, 1, 7, 2], probabilities, 10, method)
    assert result.kept[result.nearest].tolist() == [0, 1, 2, 3]
    assert result.probabilities.tolist() == probabilities[result.kept].tolist()
    assert result.distance == 0


def test_a_row_midway_joins_the_lower_row_whatever_the_rounding_or_order_of_selection():
    result = reduce_scenarios([0.1, 0.2, 0.3], [0.3, 0.1, 0.6], 2)
    assert result.kept.tolist() == [2, 0]
    assert result.nearest.tolist() == [1, 1, 0]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_values_does_not_matter(unit):
    result = reduce_scenarios(np.multiply(DEMANDS, unit), CHANCES, 2, "exact")
    assert result.distance / unit == pytest.approx(60)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"values": [1, np.nan]}, "values must be finite, but row 1"),
        ({"values": [[1, 2], [3]]}, "equal length"),
        ({"values": ["a", "b"]}, "only numbers"),
        ({"values": np.zeros((2, 2, 2))}, "one or two dimensions"),
        ({"values": []}, "empty"),
        ({"probabilities": [np.inf, 0]}, "probabilities must be finite"),
        ({"probabilities": [1.5, -0.5]}, "negative"),
        ({"probabilities": [0.5, 0.4]}, "sum to 1, not 0.9"),
        ({"probabilities": [1.0]}, "each of the 2 scenarios"),
        ({"keep": 0}, "at least 1"),
        ({"keep": 1.5}, "whole number"),
        ({"keep": None}, "exactly one"),
        ({"tolerance": 0.1}, "exactly one"),
        ({"keep": None, "tolerance": -1}, "tolerance must"),
        ({"keep": None, "tolerance": np.nan}, "tolerance must"),
        ({"method": "sideways"}, "unknown method 'sideways'"),
        ({"values": np.eye(400, 2), "probabilities": [1 / 400] * 400, "method": "exact"}, "many"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        reduce_scenarios(**{"values": [1, 2], "probabilities": [0.5, 0.5], "keep": 1, **change})


@pytest.mark.parametrize("kept", [[], [6], [-1], [1, 1], [0.5], [[0]], [True, False]])
def test_redistribute_refuses_what_is_not_a_set_of_rows(kept):
    with pytest.raises(InputError, match="kept"):
        redistribute(DEMANDS, CHANCES, kept)

import numpy as np
import pytest

from stormstock.scenarios.stagewise import reduce_paths


@pytest.mark.parametrize("method", ["forward", "backward", "exact"])
def test_clustered_paths_become_the_tree_of_their_clusters(method):
    demand = np.array([[0, 0], [1, 1], [2, 50], [100, 7], [101, 8], [102, 90]], dtype=float)
    branching = reduce_paths(demand[:, :, None], [2, 4], method)

    def groups(depth):
        nodes = branching.nodes[:, depth]
        return sorted(np.flatnonzero(nodes == node).tolist() for node in set(nodes))

    assert groups(1) == [[0, 1, 2], [3, 4, 5]]
    assert groups(2) == [[0, 1], [2], [3, 4], [5]]
    assert (branching.parent[branching.nodes[:, 1:]] == branching.nodes[:, :-1]).all()
    if method == "exact":  # The greedy methods may miss a cluster's centre.
        # Distances to the kept paths, over distances to each period's median.
        assert branching.distance == pytest.approx([4 / 300, 2 / 140])

import pytest


@pytest.fixture(scope="module", autouse=True)
def _share_trees(shared_trees):
    """Most of these plans differ only in their products, and so have the same tree."""

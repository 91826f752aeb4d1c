"""A description decides nothing, so no fault in it stops a run."""

import pytest

from stormstock.errors import InputError
from stormstock.inputs.load import load_project


def load(folder, headings, cells):
    (folder / "products.csv").write_text(
        f"product,unit_cost,shortage_cost,salvage_value,{headings}\nWater,3,9,2,{cells}\n"
    )
    return load_project(folder)


@pytest.mark.parametrize(
    ("headings", "cells", "read"),
    [
        ("description", "#N/A", None),
        ("description", "Still\x07water", None),
        ("description,Description", "Still,Sparkling", "Still"),
    ],
)
def test_only_a_description_may_be_faulty(tmp_path, headings, cells, read):
    assert load(tmp_path, headings, cells).products[0].description == read
    with pytest.raises(InputError, match="supplier"):
        load(tmp_path, headings.lower().replace("description", "supplier"), cells)

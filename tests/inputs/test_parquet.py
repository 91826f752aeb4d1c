"""A project's tables as Parquet files, with typed columns."""

from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from stormstock.errors import InputError, TooLargeError
from stormstock.inputs.drafts import put_in_use
from stormstock.inputs.load import load_project
from stormstock.inputs.open_orders import edit_open_orders
from stormstock.inputs.records import OpenOrder, Stock
from stormstock.inputs.schemas import STOCK
from stormstock.inputs.tables.sheets import read_sheet
from stormstock.jobs.edit import enter_count
from stormstock.onboarding.drafting import draft_project

EVENING = datetime(2026, 8, 3, 22, 30, tzinfo=UTC)


@pytest.fixture
def folder(tmp_path):
    tables = {
        "products": {
            "product": [1001, 1002],
            "unit_cost": [Decimal("1.200"), Decimal("100.000")],
            "shortage_cost": pl.Series([3.1, 250], dtype=pl.Float32),
            "monthly_demand": [float("nan"), 40.0],
            "pack_size": [None, 6],
            "tags": [["a"], None],
            "photo": [b"\xff\xd8", None],
        },
        "sites": {"site": [7, 8], "zip": [901, 33602]},
        "stock": {
            "product": [1001.0, 1002.0],
            "site": pl.Series(["7", "8"], dtype=pl.Categorical),
            "on_hand": [5, 9],
            "counted_on": [EVENING.astimezone(ZoneInfo("America/New_York")), None],
        },
        "delivery": {"delivery": ["van"], "lead_time_hours": [24], "direct": [True]},
        "open_orders": {
            "product": [1001, 1002],
            "quantity": [12, 18],
            "arrives": [date(2026, 8, 4), date(2026, 8, 5)],
            "placed": [EVENING.replace(tzinfo=None), None],
            "to": [7, 8],
        },
    }
    for name, columns in tables.items():
        pl.DataFrame(columns).write_parquet(tmp_path / f"{name}.parquet")
    return tmp_path


def test_typed_columns(folder):
    project = load_project(folder)
    assert [
        (p.name, p.unit_cost, p.shortage_cost, p.monthly_demand, p.pack_size, p.on_hand)
        for p in project.products
    ] == [("1001", 1.2, 3.1, 0, 1, 5), ("1002", 100, 250, 40, 6, 9)]
    assert [site.zip for site in project.sites] == ["00901", "33602"]
    assert [count.counted_on for count in project.stock] == [EVENING, None]
    assert project.deliveries[0].direct
    order = project.open_orders[0]
    assert (order.arrives, order.placed) == (datetime(2026, 8, 4, tzinfo=UTC), EVENING)


@pytest.mark.parametrize("kept", [0, 3, 100, -1])
def test_a_cut_file_is_refused(folder, kept):
    path = folder / "stock.parquet"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"stock\.parquet: .* cut short"):
        load_project(folder)


@pytest.mark.parametrize("limit", [{"max_rows": 1}, {"max_bytes": 30}])
def test_the_limits_hold_unpacked(folder, limit):
    with pytest.raises(TooLargeError):
        read_sheet((folder / "stock.parquet").read_bytes(), "s.parquet", replace(STOCK, **limit))


def test_orders_and_counts_are_written_in_the_columns_types(folder):
    project = load_project(folder)
    new = OpenOrder("1002", 6, EVENING, EVENING, to="7", order_id="A-1")
    first, second = project.open_orders
    changes = {first.row: replace(first, quantity=0), second.row: replace(second, quantity=24)}
    edit_open_orders(project, [new], changes)
    enter_count(folder, Stock("1002", "7", 2.5), EVENING)
    after = load_project(folder)
    assert after.open_orders == (replace(second, quantity=24), new)
    assert [(e.site, e.on_hand) for e in after.stock] == [("7", 5), ("8", 9), ("7", 2.5)]
    assert after.stock[2].counted_on == EVENING
    kinds = pl.read_parquet_schema(folder / "open_orders.parquet")
    assert (kinds["product"], kinds["quantity"], kinds["arrives"]) == (
        pl.Int64,
        pl.Int64,
        pl.Datetime("us"),
    )


def test_beside_a_csv_file_it_is_left_alone_until_it_replaces_that(folder):
    content = (folder / "stock.parquet").read_bytes()
    (folder / "stock.csv").write_text("product,site,on_hand\n1001,7,70\n")
    enter_count(folder, Stock("1001", "7", 71), EVENING)
    project = load_project(folder)
    assert (project.products[0].on_hand, project.ignored_files) == (71, ("stock.parquet",))
    assert (folder / "stock.parquet").read_bytes() == content
    put_in_use(folder, {"stock.parquet": content})
    assert load_project(folder).products[0].on_hand == 5


def test_another_tools_file_under_a_tables_name_stops_nothing(folder):
    pl.DataFrame({"ticker": ["X"], "close": [3]}).write_parquet(folder / "prices.parquet")
    assert load_project(folder).ignored_files == ("prices.parquet",)


def test_init_copies_them(folder):
    paths = [folder / f"{name}.parquet" for name in ("stock", "sites", "products")]
    assert not draft_project(folder / "new", paths).problems
    assert [product.on_hand for product in load_project(folder / "new").products] == [5, 9]

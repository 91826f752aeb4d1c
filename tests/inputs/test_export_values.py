"""Values as exports hold them: sums, rows with no product, odd counts, apostrophes, code pages."""

from datetime import UTC, date, datetime

import pytest
import xlwt

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.open_orders import edit_open_orders
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder
from stormstock.inputs.sales import read_sales

HEADER = "product,unit_cost,shortage_cost"
PRODUCTS = f"{HEADER}\ntarp,4,9\nrope,1,3\n"
SITES = "site,lat,lon,kind\nA,27,-82,depot\nB,28,-82,store\n"
COUNTS = "product,site,on_hand\ntarp,A,5\ntarp,B,7\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(**tables):
        for name, text in ({"products": PRODUCTS, "sites": SITES} | tables).items():
            content = text if isinstance(text, bytes) else text.encode()
            (tmp_path / f"{name}.csv").write_bytes(content)
        return load_project(tmp_path)

    return write_and_load


def said(project, code):
    return [alert.message for alert in project.alerts if alert.code == code]


def names(project):
    return [product.name for product in project.products]


def test_stock_below_zero_and_not_stocked_are_none(load):
    stock = "product,site,on_hand\ntarp,A,-2\ntarp,B,'7\nrope,A,Not stocked\nrope,B,(1)\n"
    project = load(products=f"{HEADER},on_hand\ntarp,4,9,5\nrope,1,3,-1\n", stock=stock)
    assert [count.on_hand for count in project.stock] == [0, 7, 0, 0]
    assert [product.on_hand for product in project.products] == [7, 0]
    in_products, in_stock = said(project, "negative_stock")
    assert "'rope' (row 3)" in in_products and "(rows 2, 5)" in in_stock
    with pytest.raises(InputError, match="'tarp' has 6 here"):
        load(products=f"{HEADER},on_hand\ntarp,4,9,6\nrope,1,3,\n")


@pytest.mark.parametrize(
    ("table", "text", "row"),
    [
        ("products", PRODUCTS, "Total,5,12"),
        ("products", PRODUCTS, "GRAND TOTAL:,,"),
        ("products", f"{HEADER},space\ntarp,4,9,2\nrope,1,3,\n", "Total,5,12,2"),
        ("demand", "product,month,mean\ntarp,6,5\ntarp,9,5\n", "Total,15,10"),
        ("sites", SITES, "Total,,,"),
        ("stock", COUNTS, "Total,,12"),
        ("stock", COUNTS, ",Totales,12"),
        ("stock", COUNTS, "tarp,Subtotal,12"),
        ("stock", COUNTS, "Total for A,A,5"),
        ("demand", "product,month,mean\ntarp,1,5\n", "tarp,Total,5"),
        ("open_orders", "product,quantity,arrives\ntarp,5,2027-03-01\n", "Total,5,"),
    ],
)
def test_a_sum_is_left_out(load, table, text, row):
    clean, summed = load(**{table: text}), load(**{table: f"{text}{row}\n"})
    for part in ("products", "sites", "stock", "open_orders"):
        assert getattr(summed, part) == getattr(clean, part)
    (warning,) = said(summed, "total_row")
    assert f"left out: row {len(text.splitlines()) + 1}." in warning


def test_a_product_may_be_called_total(load):
    project = load(products=PRODUCTS + "Total,5,11\n", stock=COUNTS + "total,A,12\n")
    assert (project.products[2].name, project.products[2].on_hand) == ("Total", 12)
    twins = load(products=f"{HEADER}\ntarp,4,9\nTotal,4,9\n", stock=COUNTS)
    assert names(twins) == ["tarp", "Total"]
    with pytest.raises(InputError, match="row 2, column unit_cost: the cell is empty"):
        load(products=f"{HEADER},supplier\ntarp,,9,Total\n")


def test_rows_with_no_product_are_left_out_with_one_warning(load):
    project = load(products=PRODUCTS + ",1,2\n,x,\n", stock=COUNTS + ",A,3\n")
    assert names(project) == ["tarp", "rope"] and len(project.stock) == 2
    in_products, in_stock = said(project, "blank_product")
    assert "rows 4, 5." in in_products and "row 4." in in_stock
    with pytest.raises(InputError, match="no row has a product"):
        load(stock="product,site,on_hand\n,A,3\n")


def test_a_leading_apostrophe_matches_either_way_and_stays_in_the_name(load):
    products = f"{HEADER}\n'0051,4,9\n0052,4,9\n'47 cap,4,9\n47 cap,4,9\n"
    stock = "product,site,on_hand\n0051,A,1\n'0052,A,2\n'47 cap,A,3\n47 cap,'A,4\n"
    read = {each.name: each.on_hand for each in load(products=products, stock=stock).products}
    assert read == {"'0051": 1, "0052": 2, "'47 cap": 3, "47 cap": 4}


def test_sales_hold_the_same_things(tmp_path):
    path = tmp_path / "sales.csv"
    rows = ("51,1", "'52,2", "Total,3", ",4", "Subtotal,10")
    lines = [f"1970-01-02,A,{row}" for row in rows]
    path.write_text("\n".join(["date,site,sku,units", *lines, ",,,1", "Total,,,11"]))
    sales, alerts = read_sales(path, ["A"], ["'51", "52", "Total"])
    assert sales.rows() == [(1, 0, 0, 1), (1, 0, 1, 2), (1, 0, 2, 3)]
    assert [alert.code for alert in alerts] == ["total_row", "blank_product"]
    assert "rows 6, 8." in alerts[0].message and "rows 5, 7." in alerts[1].message
    path.write_text("date,site,sku,units\n1970-01-02,A,,1\n")
    with pytest.raises(InputError, match="rows with no product"):
        read_sales(path, ["A"], ["52"])


def test_free_goods_are_told_to_have_a_limit(load):
    products = f"{HEADER}\ntarp,0,9\nrope,0,3\n"
    project = load(products=products)
    (warning,) = said(project, "zero_cost")
    assert "cost is 0 for 'tarp', 'rope'" in warning and "max_order" in warning
    assert not said(project, "salvage_equals_cost")
    limits = "product,month,max_order\n" + "".join(f"tarp,{n},50\n" for n in range(1, 13))
    assert "is 0 for 'rope'," in said(load(products=products, prices=limits), "zero_cost")[0]


def test_sites_far_inland_share_a_line_and_wrong_signs_have_their_own(load):
    sites = "site,lat,lon\nYuma,32.7,-114.6\nReno,39.5,-119.8\nTampa,27.9,82.5\nKey,-81.8,24.6\n"
    *signs, inland = said(load(sites=sites), "site_outside_basin")
    assert ["Check each sign" in line for line in signs] == [True, True]
    assert "too far inland" in inland and "'Yuma', 'Reno'." in inland


@pytest.mark.parametrize("encoding", ["cp850", "cp437", "mac_roman"])
@pytest.mark.parametrize("name", ["Café", "Pañales", "Batería", "Jabón", "PAÑAL"])
def test_another_code_page_is_refused(load, name, encoding):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load(products=f"{HEADER}\n{name},4,9\n".encode(encoding))


def test_windows_1252_is_read(load):
    written = ["Pañales", "¡Batería!", "¿Jabón?", "AZÚCAR", "Bœuf", "Men’s ready–to–eat", "Škoda"]
    written += ["Tarp®", "Sand m³", "Nail ½in", "Ice 99¢", "Tampa–Ocala", "L’eau", "Lid†", "Nº 2"]
    text = HEADER + "".join(f"\n{name},£4,9" for name in written)
    assert names(load(products=text.encode("cp1252"))) == written


def old_workbook(path, *rows):
    """A cell is a value, or a value and its format."""
    book = xlwt.Workbook()
    sheet = book.add_sheet("Export")
    for r, row in enumerate(rows, 2):
        for c, cell in enumerate(row, 1):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            if value == "#N/A":
                sheet.row(r).set_cell_error(c, "#N/A!")
            else:
                sheet.write(r, c, value, xlwt.easyxf(num_format_str=code))
    book.save(path)
    return path


def test_an_old_workbook_reads_like_text(tmp_path, load):
    header = [*HEADER.split(","), "counted_on", "min_fill_rate"]
    row = [(7, "000"), 1.234, 1200, (date(2027, 3, 4), "d/m/yy"), (0.95, "0%")]
    old_workbook(tmp_path / "products.xls", header, row, ["Café", 4, 9])
    old = load_project(tmp_path).products
    text = ",".join(header) + "\n007,1.234,1200,2027-03-04,0.95\nCafé,4,9,,\n"
    assert old == load(products=text).products
    assert names(load()) == ["tarp", "rope"], "the newer copy beside it is the one that counts"
    assert "products.xls" in load().ignored_files

    sold = [(date(1970, 1, 3), "d/m/yy"), 101, (7, "000"), 1.5]
    path = old_workbook(tmp_path / "sales.xls", ["date", "site", "sku", "units"], sold)
    assert read_sales(path, ["101"], ["007"])[0].rows() == [(2, 0, 0, 1.5)]


def test_what_else_is_called_xls(tmp_path):
    path = old_workbook(tmp_path / "products.xls", HEADER.split(","), ["tarp", "#N/A", 9])
    whole = path.read_bytes()
    for content, message in (
        (whole, "row 4, column unit_cost: '#N/A' is a failed formula"),
        (whole[:700], "cannot be opened as a workbook"),
        (b"<html><table>", "this is a web page"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            load_project(tmp_path)
    path.write_text(PRODUCTS.replace(",", "\t"))
    assert names(load_project(tmp_path)) == ["tarp", "rope"]


def test_no_order_is_added_to_an_old_workbook(tmp_path):
    path = old_workbook(tmp_path / "open_orders.xls", ["product", "quantity", "arrives"])
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"untouched.*Save it as \.xlsx"):
        edit_open_orders(
            Project(tmp_path, ()), [OpenOrder("tarp", 5, datetime(2027, 3, 4, tzinfo=UTC))], {}
        )
    assert path.read_bytes() == before


def test_a_product_with_no_demand_is_named_beside_details(load):
    products = f"{PRODUCTS}saw,5,9\n"
    surge = "product,site,wind,mean\nrope,A,ts,5\n"
    assert not said(load(products=products, surge=surge), "no_demand")
    project = load(products=products, product_details="product,monthly_demand\ntarp,9\n")
    (message,) = said(project, "no_demand")
    assert "1 product: 'saw'." in message


def test_a_stock_export_that_is_cut_short_leads_the_warnings(load, tmp_path):
    (tmp_path / "stormstock.toml").write_text(
        '[columns.products]\non_hand = ""\n[columns.stock]\nsite = "site"\n'
    )
    products = f"{HEADER},Qty On Hand\ntarp,4,3,12\nrope,1,3,600\nsaw,5,9,0\n"
    first = load(products=products, stock="product,site,on_hand\ntarp,A,5\n").alerts[0]
    assert first.code == "stock_incomplete"
    assert "1 site ('B')" in first.message and "in stock ('rope')" in first.message
    assert not said(load(products=products, stock=f"{COUNTS}rope,A,0\n"), "stock_incomplete")


def test_a_message_names_the_file_that_gave_the_value(load):
    project = load(product_details="product,monthly_demand_sd\nrope,4\n")
    (message,) = said(project, "sd_without_demand")
    assert message.startswith("product_details.csv, row 2, column monthly_demand_sd")
    with pytest.raises(InputError, match=r"product_details\.csv, row 2, column salvage_value"):
        load(product_details="product,salvage_value\nrope,40\n")


@pytest.mark.parametrize(("export", "typed"), [("'", ""), ("", "'")])
def test_details_match_with_or_without_an_apostrophe(load, tmp_path, export, typed):
    (tmp_path / "stormstock.toml").write_text("[products]\nonly_listed = true\n")
    project = load(
        products=f"{HEADER}\n{export}01,4,9\n{export}02,1,3\n",
        product_details=f"product,monthly_demand\n{typed}01,7\n",
        stock=f"product,site,on_hand\n{typed}01,A,5\n{typed}02,B,6\n",
    )
    assert [(p.name, p.monthly_demand, p.on_hand) for p in project.products] == [
        (f"{export}01", 7, 5)
    ]
    assert not said(project, "details_unused")

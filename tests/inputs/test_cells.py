"""Single cells, in the spellings that spreadsheets give them."""

from datetime import UTC, date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stormstock.inputs.tables import cells
from stormstock.inputs.tables.cells import parse_number
from stormstock.inputs.tables.dates import parse_time

NO_EVIDENCE = cells.Conventions(frozenset(), frozenset())
seeded = settings(derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (cells.number, "$1,234.50", 1234.5),
        (cells.number, "1.234,50 €", 1234.5),
        (cells.number, "1 234,5", 1234.5),
        (cells.number, "1,234,567", 1234567),
        (cells.number, "0,125", 0.125),
        (cells.number, "($3.00)", -3),
        (cells.number, "3-", -3),
        (cells.number, "1.2E+03", 1200),
        (cells.share, "20%", 0.2),
        (cells.rate, "97,5 %", 0.975),
        (cells.month, "Sept.", 9),
        (cells.month, "03", 3),
        (cells.wind, "Category 3", "cat3"),
        (cells.latitude, "25.761", 25.761),
        (cells.longitude, "(82.5)", -82.5),
        (cells.longitude, "82.5W", -82.5),
        (cells.longitude, "82° 30' W", -82.5),
        (cells.day, "Thursday, March 25th, 2027", date(2027, 3, 25)),
        (cells.day, "25-Mar-27", date(2027, 3, 25)),
        (cells.day, "04.03.2027", date(2027, 3, 4)),
        (cells.day, "45292", date(2024, 1, 1)),
        (cells.moment, "3/25/2027 12:30 AM", datetime(2027, 3, 25, 0, 30, tzinfo=UTC)),
        (cells.moment, "2027-03-25T22:00:00-04:00", datetime(2027, 3, 26, 2, tzinfo=UTC)),
    ],
)
def test_spellings(kind, text, value):
    assert kind(text, NO_EVIDENCE) == value


@pytest.mark.parametrize(
    ("kind", "text", "reason"),
    [
        (cells.number, "1,200", "1200 or 1.2"),
        (cells.number, "nan", "not a number"),
        (cells.number, "inf", "not a number"),
        (cells.number, "1e999", "too large"),
        (cells.number, "1,2,3", "not a number"),
        (cells.number, "3$4", "not a number"),
        (cells.number, "70%", "percentage"),
        (cells.amount, "-1", "negative"),
        (cells.rate, "95", "more than 100%"),
        (cells.pack, "2.5", "whole number"),
        (cells.month, "13", "not a month"),
        (cells.longitude, "-82.5W", "both a sign and a hemisphere"),
        (cells.latitude, "82.5W", "not a latitude"),
        (cells.day, "04/03/2027", "2027-03-04 or 2027-04-03"),
        (cells.day, "2027-02-30", "not a date"),
        (cells.day, "March 2027", "not a date"),
    ],
)
def test_refusals(kind, text, reason):
    with pytest.raises(ValueError, match=reason):
        kind(text, NO_EVIDENCE)


@seeded
@given(st.integers(-(10**12), 10**12))
def test_money_reads_the_same_in_either_convention(cents):
    text = f"{cents / 100:,.2f}"
    assert parse_number(text, "") == cents / 100
    assert parse_number(text.translate(str.maketrans(".,", ",.")), "") == cents / 100


@seeded
@given(st.dates(date(2000, 1, 1), date(2099, 12, 31)))
def test_a_date_follows_the_order_of_its_file(day):
    assert parse_time(f"{day:%d/%m/%Y}", ["day first"]).date() == day
    assert parse_time(f"{day:%m/%d/%y}", ["month first"]).date() == day

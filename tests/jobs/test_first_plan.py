"""A shop with one spreadsheet and a ZIP code has a sensible plan after two commands."""

import re
import sys
from datetime import date

import pytest
from saved_tables import save

from cli.main import main
from stormstock import load_project
from stormstock.onboarding import drafting

SHOPS = {
    "hardware": """Item #,Desc,Dept,Avg Cst,Retail,QOH,Qty Sold YTD
1,GAS CAN 5GAL,Yard,14,25,4,210\n2,KEY BLANK,Misc,0.3,2.5,900,70\n3,SNOW SHOVEL,Yard,9,19,-1,0
4,NEW ITEM,Yard,,5,3,0\n5,FLYER,Misc,2,1,0,7\n6,MATCHES,Misc,2,2,0,7\n""",
    "grocer": """UPC,Item Desc,Pack,Case Cost,Retail,On Hand,Wkly Mvmt
1,TUNA CHUNK 5OZ,6,4.80,1.49,4,7\n2,COCONUT WATER,12,12,2.29,900,2\n""",
    "pharmacy": """NDC,Drug Name,Acq Cost,BOH,Qty Disp 90 Days
00-1,BANDAGE 60CT,1.9,4,90\n00-2,STERILE WATER 10ML,0.8,900,10\n""",
}


def first_screen(capsys):
    """What 24 lines of 80 columns show. Warnings come before the answer."""
    out, err = capsys.readouterr()
    warnings = [line for line in err.splitlines() if "Warning" in line]
    lines = [re.sub(r"\x1b\[[\d;]*m", "", line) for line in (*warnings, *out.splitlines())]
    return "\n".join([e[n : n + 80] for e in lines for n in range(0, len(e) or 1, 80)][:24])


@pytest.mark.parametrize("kind", SHOPS)
def test_two_commands(tmp_path, monkeypatch, capsys, kind):
    """Each sells about 30 a month of a storm good that it has 4 of, and has years of another."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drafting, "today", lambda: date(2026, 8, 1))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    items = save(tmp_path, "items", SHOPS[kind], "xlsx")
    assert main(["init", "shop", "--offline", "--from", str(items), "--zip", "33602"]) == 0
    shown = first_screen(capsys)
    assert "Storms are taken to move 1 product" in shown and "plan --project shop" in shown
    assert "no_demand" not in [alert.code for alert in load_project("shop").alerts]
    with (tmp_path / "shop/stormstock.toml").open("a") as settings:
        settings.write('[plan]\npaths = 400\nscenarios = 8\n[compute]\nrunner = "single"\n')
    assert (
        main(["plan", "--project", "shop", "--offline", "--dry-run", "--as-of", "2026-08-01"]) == 0
    )
    table = first_screen(capsys).partition("Orders for 2026-08")[2].partition("Why")[0]
    assert "1 product, for" in table
    assert 24 <= int(re.search(r" 4 +(\d+) +\d+ +2026-08-01", table)[1]) <= 60


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_the_answer_does_not_scroll_off_a_small_terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    rows = "".join(f"{n},Tarp {n},9,20,0,60\n" for n in range(12))
    items = save(tmp_path, "items", f"Item #,Desc,Cost,Retail,QOH,Sold per month\n{rows}")
    assert main(["init", "shop", "--offline", "--from", str(items), "--zip", "33602"]) == 0
    assert len(capsys.readouterr().out.splitlines()) < 20
    with (tmp_path / "shop/stormstock.toml").open("a") as settings:
        settings.write('[plan]\npaths = 400\nscenarios = 8\n[compute]\nrunner = "single"\n')
    assert main(["plan", "--project", "shop", "--offline"]) == 0
    lines = capsys.readouterr().out.strip().splitlines()
    assert len(lines) < 24 and "12 products" in lines[0] and "And 2 smaller orders." in lines


@pytest.mark.parametrize(
    ("headings", "cells", "today", "stated", "monthly"),
    [
        ("Qty Sold YTD", "90", date(2026, 4, 1), None, 30),
        ("Qty Sold YTD,Units Sold LY", "90,240", date(2026, 4, 1), None, 20),
        ("Sold 2024,Sold 2025", "120,240", date(2026, 4, 1), None, 20),
        ("Sold in 6 months", "90", date(2026, 4, 1), None, 15),
        # In January, the stock shows whether the year to date is this one or the last.
        ("YTD Qty", "360", date(2026, 1, 3), None, 30),
        ("YTD Qty", "3", date(2026, 1, 3), None, 30),
        ("Units sold", "90", date(2026, 4, 1), 2, 45),
        ("Units sold", "90", date(2026, 4, 1), None, 0),
    ],
)
def test_units_sold_in_any_period(tmp_path, monkeypatch, headings, cells, today, stated, monthly):
    monkeypatch.setattr(drafting, "today", lambda: today)
    path = save(tmp_path, "items", f"Item,Cost,Price,QOH,{headings}\nRope,3,7,40,{cells}\n")
    result = drafting.draft_project(tmp_path / "shop", [path], sold_months=stated)
    (product,) = load_project(tmp_path / "shop").products
    assert product.monthly_demand == pytest.approx(monthly, rel=0.02)
    assert ("--sold-months" in result.needed[0]) == (not monthly)

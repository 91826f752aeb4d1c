"""Made-up advice with stock by site, and its files read back."""

import csv
import io

import openpyxl
from notice_documents import advice
from plan_documents import SHOP

from stormstock.reports.storm.advice_words import with_sentences
from stormstock.reports.storm.order_files import orders_xlsx

NOW, MORNING, LATER = "2031-09-01T03:00:00Z", "2031-09-01T12:00:00Z", "2031-09-03T12:00:00Z"


def move(to, quantity=240, product="water", **fields):
    row = {"product": product, "from": "Depot", "to": to, "quantity": quantity, "delivery": None}
    return row | {"leaves": NOW, "arrives": MORNING, "cost": 30, "space": quantity / 100} | fields


def purchase(to, quantity, cost):
    return move(to, quantity, delivery="truck", cost=cost) | {"from": None}


def result_of(*shipments, supplier="Acme", **fields):
    blank = advice("none", products=("water", "tarps"))
    water, tarps = (each.replace(chance_of_running_out=0) for each in blank.advice)
    water = water.replace(description="Still, 1 l", pack_size=24, supplier=supplier)
    if bought := sum(each["quantity"] for each in shipments if not each["from"]):
        water = water.replace(action="order", quantity=bought, delivery="truck", arrives=MORNING)
    fields = {"advice": [water, tarps], "timezone": "America/Chicago"} | fields
    return with_sentences(blank.replace(shipments=shipments, **fields))


def sheets(result, project=SHOP):
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(result, project)))
    return {sheet.title: list(sheet.values) for sheet in book}


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))

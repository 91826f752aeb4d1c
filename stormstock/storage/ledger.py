"""Which recommended orders have been accepted.

This is noted apart from open_orders.csv, since planners delete rows that have arrived.
"""

import json
from pathlib import Path
from typing import Any

from stormstock.errors import StormstockError
from stormstock.files import STATE, write_whole

LEDGER = f"{STATE}/accepted.json"
# The products that have been accepted, by the id of the result.
Ledger = dict[str, list[str]]
QUANTITIES = f"{STATE}/accepted-quantities.json"
# The units bought, where the planner gave them, by the id of the result and the product.
Quantities = dict[str, dict[str, int]]


def read_ledger(folder: Path) -> Ledger:
    return _read(folder / LEDGER)


def read_quantities(folder: Path) -> Quantities:
    return _read(folder / QUANTITIES)


def write_quantities(folder: Path, quantities: Quantities) -> None:
    write_whole(folder / QUANTITIES, json.dumps(quantities, indent=1).encode())


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError:
        raise StormstockError(
            f"{path}, the record of accepted orders, is damaged. Delete it, accept "
            "again, and check that no order that has already arrived is added."
        ) from None


def write_ledger(folder: Path, ledger: Ledger) -> None:
    write_whole(folder / LEDGER, json.dumps(ledger, indent=1).encode())
